// A patient's first screen.
import { get } from "../api.js";
import { card, empty, h, heading, hint, link } from "../dom.js";
import { keptCurrent, panel } from "../panel.js";
import { warningForPatient } from "../parts/alerts.js";
import { meaning } from "../parts/meaning.js";
import { faultsOf, hasArrest } from "../parts/recording.js";
import { CHARTS, chosenView, periodChooser, trendPanel } from "../parts/trends.js";
import { first, gradeBadge, legWords, ofEachLeg, shown, staleBadge, valueBlock } from "../parts/values.js";
import { age, now, staleFrom } from "../time.js";
import { capital, siteWords, words } from "../words.js";

const TOO_OLD = "This is old, so it does not tell how you are now.";

const explained = (value) => [
  h("p.meaning.when-fresh", null, meaning(value)),
  h("p.meaning.when-stale", null, TOO_OLD),
];

function vital(code, nothing) {
  return ({ latest }) => {
    const values = shown(latest, code);
    return values ? valueBlock(values, explained(values[0])) : empty(nothing());
  };
}

function legs({ latest }) {
  const indices = ofEachLeg(latest, "abi");
  const blocks = ofEachLeg(latest, "pvd_status").map((status) => {
    // The status is worked out again with each recording, but is only as new as the index that it rests on.
    const index = indices.find(({ site }) => site === status.site) ?? status;
    return h(
      "div.value",
      staleFrom(index.stale_at),
      h("h3", null, capital(legWords(status.site))),
      h("span.amount.word", null, h("span.figure", null, capital(words(status.label)))),
      h("p.trust", null, gradeBadge(status.evidence), index !== status && ` index ${index.value.toFixed(2)}`),
      hint(staleBadge(), " ", age(index.measured_at)),
      explained(status),
    );
  });
  return blocks.length
    ? h("div.pair", null, blocks)
    : empty("This needs ", link("#/readings", "cuff readings"), " of an arm and your ankles, taken lying down.");
}

const TOPICS = [
  ["Heart rate", CHARTS.heart, vital("heart_rate", () => "No heart rate yet.")],
  [
    "Blood pressure",
    CHARTS.pressure,
    vital("systolic", () => ["None yet. ", link("#/readings", "Enter a cuff reading")]),
  ],
  ["Blood oxygen (SpO2)", CHARTS.oxygen, vital("spo2", () => "No oxygen value yet.")],
  ["Blood flow in your legs (PVD)", CHARTS.legs, legs],
];

function signalNotes({ window, last_seen_at, expected_interval_s }) {
  if (expected_interval_s === null)
    return h("p.callout", null, "You have no device yet, so you are not being monitored. Ask your doctor.");
  if (!last_seen_at) return h("p.callout", null, "Your device has not sent anything yet. Put it on and switch it on.");
  if (now() - Date.parse(last_seen_at) > (2 * expected_interval_s + 60) * 1000) {
    return h("p.callout", null, "Your device last sent ", age(last_seen_at), ". Check its battery and its connection.");
  }
  if (hasArrest(window))
    return h("p.callout", null, "The heart may have paused or stopped. Check the person first, then the sensor.");
  return faultsOf(window).map(({ site, advice }) =>
    h("p.callout", null, h("strong", null, `Poor signal${site ? `, ${siteWords(site)}` : ""}. `), advice),
  );
}

/** Without a current heart rate, as when the analysis is behind, the lack of warnings means nothing. */
function allClear({ latest }) {
  const rate = first(latest, "heart_rate");
  const unwatched = "There is no current heart rate, so a warning may be missing.";
  if (!rate) return h("p.callout", null, unwatched);
  return h(
    "div",
    staleFrom(rate.stale_at),
    h("p.hint.when-fresh", null, "You have no warnings."),
    h("p.callout.when-stale", null, unwatched),
  );
}

export function homeView({ me, signal }) {
  const view = chosenView();
  const charts = TOPICS.map(([, chart]) => trendPanel(me.id, chart, view, signal));
  const chooser = periodChooser(view, charts);
  const body = panel(async () => {
    const summary = await get(`/v1/patients/${me.id}/summary`);
    const warnings = summary.alerts.filter((alert) => alert.kind !== "review");
    const notes = [signalNotes(summary)].flat();
    const everHad = (chart) => summary.latest.some(({ code }) => chart.codes.includes(code));
    return [
      warnings.length > 0 && h("section.stack", { "aria-label": "Warnings" }, warnings.map(warningForPatient)),
      notes,
      !warnings.length && !notes.length && allClear(summary),
      chooser,
      h(
        "div.grid",
        null,
        TOPICS.map(([title, chart, render], index) => card(title, render(summary), everHad(chart) && charts[index])),
      ),
    ];
  });
  return [heading("My health"), keptCurrent(body, { signal, patientId: me.id, valuesMs: 5000 })];
}
