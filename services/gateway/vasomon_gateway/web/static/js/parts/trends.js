// A patient's trend charts over a period that the viewer chooses.
import { get } from "../api.js";
import { trendChart } from "../charts/trend.js";
import { CODES, READING_KINDS } from "../catalogue.js";
import { button, h } from "../dom.js";
import { keptCurrent, panel } from "../panel.js";
import { iso, now } from "../time.js";
import { capital, codeWords, isLeg, siteWords, words } from "../words.js";
import { asPooled, isPooled, pooledText } from "./pooled.js";

const HOUR_S = 3600;
// The length of each period, and of its buckets.
const PERIODS = {
  "2 hours": [2 * HOUR_S, 60],
  Day: [24 * HOUR_S, 900],
  Week: [7 * 24 * HOUR_S, HOUR_S],
  Month: [30 * 24 * HOUR_S, 6 * HOUR_S],
  "6 months": [182 * 24 * HOUR_S, 24 * HOUR_S],
};

function periodOf(name, leastDays) {
  const [lengthS, bucket_s] = [PERIODS[name], ...Object.values(PERIODS)].find(
    ([length]) => length >= leastDays * 86400,
  );
  const since = new Date(now() - lengthS * 1000);
  if (bucket_s > HOUR_S) since.setHours(0, 0, 0, 0);
  return { since: iso(since), bucket_s };
}

/** The series to chart for a topic. */
function seriesOf(trends, { codes, leg_values }, withExperimental) {
  const usable = trends.series.filter((one) => withExperimental || one.evidence !== "experimental");
  const notFromLegs = usable.filter((one) => !isLeg(one.site));
  const withLegs = leg_values === "always" || (leg_values === "if_no_other" && !notFromLegs.length);
  const kept = withLegs ? usable : notFromLegs;
  kept.sort((a, b) => codes.indexOf(a.code) - codes.indexOf(b.code));
  return kept.map((one) => {
    const name = (codes.length === 1 && siteWords(one.site)) || codeWords(one.code);
    const grade = one.evidence !== "measured" && one.evidence;
    const site = codes.length > 1 && siteWords(one.site);
    const short = [
      (kept.length > 1 || isLeg(one.site)) && name,
      kept.some((other) => other.site !== one.site) && site,
      codes.length > 1 && one.method === "cuff" && "(cuff)",
      grade && `(${grade})`,
    ];
    return {
      ...(isPooled(one.code) ? asPooled(one) : one),
      dots: Object.hasOwn(READING_KINDS, one.method),
      name: short.filter(Boolean).join(" "),
      label: capital([name, site, words(one.method), grade].filter(Boolean).join(", ")),
    };
  });
}

/** `view` has the `period`'s name and whether to show `experimental` values; `onPick` gets the code first. */
export function trendPanel(patientId, topic, view, signal, onPick) {
  const element = panel(async () => {
    const period = periodOf(view.period, topic.min_chart_days);
    const trends = await get(`/v1/patients/${patientId}/trends`, { code: topic.codes, ...period });
    const pick = onPick && ((...span) => onPick(topic.codes[0], ...span));
    const longer =
      period.bucket_s !== PERIODS[view.period][1] && h("p.hint", null, "It changes slowly, so a month is shown.");
    const normal = topic.codes.map((code) => CODES[code].usual_range).filter(Boolean);
    const series = seriesOf(trends, topic, view.experimental);
    const wholes = series
      .filter(({ code }) => isPooled(code))
      .map(({ code, buckets, name }) => h("p", null, `Whole period: ${pooledText(code, buckets)} ${name}`.trim()));
    return [wholes, trendChart(trends, series, { title: topic.title, normal, onPick: pick }), longer];
  });
  return signal ? keptCurrent(element, { signal, patientId, valuesMs: 10000, alerts: false }) : element;
}

export const chosenView = () => ({ period: sessionStorage.getItem("vasomon.period") ?? "Day", experimental: false });

export function periodChooser(view, panels) {
  const choose = (name) => {
    sessionStorage.setItem("vasomon.period", (view.period = name));
    buttons.forEach((one) => (one.ariaPressed = one.textContent === name));
    panels.forEach((one) => one.refresh());
  };
  const buttons = Object.keys(PERIODS).map((name) =>
    button(name, () => choose(name), "", { "aria-pressed": String(name === view.period) }),
  );
  return h("div.choices", { role: "group", "aria-label": "Period of the charts" }, buttons);
}
