// A value together with how far to trust it: its grade of evidence, its interval and its age.
import { badge, h } from "../dom.js";
import { age, now, staleFrom } from "../time.js";
import { figure, isLeg, range, siteWords, unitWords, words } from "../words.js";

const RECENT_MS = 180000;

/** The values to show for a topic. The two of a pair, such as 120/80, come from the same source and time. */
export function shown(latest, { codes: [code, partner], leg_values }) {
  const value = latest.find((other) => other.code === code && !(leg_values === "never" && isLeg(other.site)));
  if (!value) return null;
  const together = (other) => ["measured_at", "site", "method"].every((name) => other[name] === value[name]);
  return [value, latest.find((other) => other.code === partner && together(other))].filter(Boolean);
}

/** The ABI has a layout of its own on every screen, with a value for each leg. */
export const isAbi = (topic) => topic.codes[0] === "abi";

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

/** A compact form of a value, for a row in a list. */
export function valueCell(name, values) {
  if (!values) return h("div.cell", null, h("span.hint", null, name), h("span.amount.none", null, "–"));
  const [{ evidence, stale_at, measured_at, reading_id }] = values;
  const trust = [evidence === "experimental" && evidence, intervalText(values)].filter(Boolean).join(", ");
  // A value from a device that seldom sends stays current for hours, so its age is shown before it is out of date.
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
