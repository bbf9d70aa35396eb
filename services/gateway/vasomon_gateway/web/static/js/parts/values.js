// A value together with how far to trust it: its grade of evidence, its interval and its age.
import { badge, h } from "../dom.js";
import { age, now, staleFrom } from "../time.js";
import { figure, isLeg, range, siteWords, unitWords, words } from "../words.js";

const RECENT_MS = 180000;

export const first = (latest, code) => latest.find((value) => value.code === code);

/** The values to show for a code: for a pressure, its systolic and diastolic from one and the same source. */
export function shown(latest, code) {
  const value = latest.find((other) => other.code === code && !(code.endsWith("systolic") && isLeg(other.site)));
  if (!value) return null;
  const partner = code.replace("systolic", "diastolic");
  const together = (other) => ["measured_at", "site", "method"].every((name) => other[name] === value[name]);
  return [value, partner !== code && latest.find((other) => other.code === partner && together(other))].filter(Boolean);
}

/** One value for each leg, left first. */
export function ofEachLeg(latest, code) {
  const values = latest.filter((value) => value.code === code);
  const sites = [...new Set(values.map((value) => value.site))].sort();
  return sites.map((site) => values.find((value) => value.site === site));
}

export const legWords = (site) => siteWords(site).replace("ankle", "leg");
export const gradeBadge = (evidence) => badge(evidence, evidence);

export function amount(values) {
  const [{ evidence, unit }] = values;
  const text = values.map((value) => figure(value.code, value.value)).join("/");
  const about = evidence !== "measured" && h("span.about", { title: evidence }, "≈");
  return h(
    `span.amount.${evidence}`,
    null,
    about,
    h("span.figure", null, text),
    h("span.unit", null, ` ${unitWords(unit)}`),
  );
}

export function intervalText(values) {
  if (!values.every((value) => value.interval)) return "";
  return `likely ${values.map((value) => range(value.code, value.interval)).join(" / ")}`;
}

export const staleBadge = () => h("span.badge.when-stale", null, "out of date");

export function valueBlock(values, ...more) {
  const [value] = values;
  const source = [words(value.method), siteWords(value.site)].filter(Boolean).join(", ");
  return h(
    "div.value",
    staleFrom(value.stale_at),
    amount(values),
    h("p.trust", null, gradeBadge(value.evidence), " ", intervalText(values)),
    h("p.hint", null, staleBadge(), " ", age(value.measured_at), h("span.source", null, ` · ${source}`)),
    more,
  );
}

/** For a list. */
export function valueCell(name, values) {
  if (!values) return h("div.cell", null, h("span.hint", null, name), h("span.amount.none", null, "–"));
  const [{ evidence, stale_at, measured_at, reading_id }] = values;
  const trust = [evidence === "experimental" && evidence, intervalText(values)].filter(Boolean).join(", ");
  // The value of a device that sends seldom is not out of date for hours, but neither is it of this minute.
  const aged = reading_id || now() - Date.parse(measured_at) > RECENT_MS;
  const when = h(aged ? "span.hint" : "span.hint.when-stale", null, age(measured_at));
  return h(
    "div.cell",
    staleFrom(stale_at),
    h("span.hint", null, name),
    amount(values),
    trust && h("span.hint", null, trust),
    when,
  );
}
