// A patient's trend charts over a period that the viewer chooses.
import { get } from "../api.js";
import { trendChart } from "../charts/trend.js";
import { button, h } from "../dom.js";
import { keptCurrent, panel } from "../panel.js";
import { iso, now } from "../time.js";
import { capital, isLeg, siteWords, words } from "../words.js";

const HOUR_S = 3600;
// The length of each period, and of its buckets.
const PERIODS = {
  "2 hours": [2 * HOUR_S, 60],
  Day: [24 * HOUR_S, 900],
  Week: [7 * 24 * HOUR_S, HOUR_S],
  Month: [30 * 24 * HOUR_S, 6 * HOUR_S],
  "6 months": [182 * 24 * HOUR_S, 24 * HOUR_S],
};
const notOfALeg = (series) => !isLeg(series.site);

export const CHARTS = {
  heart: { title: "Heart rate", codes: ["heart_rate"], normal: [[50, 100]] },
  pressure: {
    title: "Blood pressure",
    codes: ["systolic", "diastolic"],
    normal: [
      [90, 120],
      [60, 80],
    ],
    keep: notOfALeg,
  },
  oxygen: { title: "SpO2", codes: ["spo2"], normal: [[95, 100]], keep: notOfALeg },
  breathing: { title: "Respiratory rate", codes: ["respiratory_rate"], normal: [[12, 20]] },
  legs: { title: "Ankle-brachial index", codes: ["abi"], normal: [[0.9, 1.3]], days: 30 },
  central: { title: "Central pressure", codes: ["central_systolic", "central_diastolic"], normal: [] },
};

function periodOf(name, leastDays = 0) {
  const [lengthS, bucket_s] = [PERIODS[name], ...Object.values(PERIODS)].find(
    ([length]) => length >= leastDays * 86400,
  );
  const since = new Date(now() - lengthS * 1000);
  if (bucket_s > HOUR_S) since.setHours(0, 0, 0, 0);
  return { since: iso(since), bucket_s };
}

/** A sensor at a leg stands in only where there is none at an arm; a pressure from the heart rate never. */
function seriesOf(trends, { codes, keep = () => true }, withExperimental) {
  const usable = trends.series.filter(
    (one) => one.method !== "type2_fuzzy" && (withExperimental || one.evidence !== "experimental"),
  );
  const kept = usable.some(keep) || codes.includes("systolic") ? usable.filter(keep) : usable;
  kept.sort((a, b) => codes.indexOf(a.code) - codes.indexOf(b.code));
  return kept.map((one) => {
    const name = codes.length > 1 ? words(one.code).replace("central ", "") : siteWords(one.site) || words(one.code);
    const grade = one.evidence !== "measured" && one.evidence;
    const site = codes.length > 1 && siteWords(one.site);
    const short = [
      (kept.length > 1 || isLeg(one.site)) && name,
      kept.some((other) => other.site !== one.site) && site,
      codes.length > 1 && one.method === "cuff" && "(cuff)",
      grade && `(${grade})`,
    ];
    return {
      ...one,
      dots: ["cuff", "oximeter"].includes(one.method),
      name: short.filter(Boolean).join(" "),
      label: capital([name, site, words(one.method), grade].filter(Boolean).join(", ")),
    };
  });
}

/** `view` has the `period`'s name and whether to show `experimental` values; `onPick` gets the code first. */
export function trendPanel(patientId, chart, view, signal, onPick) {
  const element = panel(async () => {
    const period = periodOf(view.period, chart.days);
    const trends = await get(`/v1/patients/${patientId}/trends`, { code: chart.codes, ...period });
    const pick = onPick && ((...span) => onPick(chart.codes[0], ...span));
    const longer =
      period.bucket_s !== PERIODS[view.period][1] && h("p.hint", null, "It changes slowly, so a month is shown.");
    return [trendChart(trends, seriesOf(trends, chart, view.experimental), { ...chart, onPick: pick }), longer];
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
