// A patient's first screen.
import { get } from "../api.js";
import { TOPICS } from "../catalogue.js";
import { card, empty, h, heading, hint, link } from "../dom.js";
import { keptCurrent, panel } from "../panel.js";
import { warningForPatient } from "../parts/alerts.js";
import { overdueDevices } from "../parts/devices.js";
import { meaning } from "../parts/meaning.js";
import { heldReadingsNote } from "../parts/readings.js";
import { faultsOf, hasArrest, hasVentricularRun } from "../parts/recording.js";
import { chosenView, periodChooser, trendPanel } from "../parts/trends.js";
import { gradeBadge, isAbi, legWords, ofEachLeg, shown, staleBadge, valueBlock } from "../parts/values.js";
import { age, staleFrom } from "../time.js";
import { capital, siteWords, words } from "../words.js";

const TOO_OLD = "This is old, so it does not tell how you are now.";

const explained = (value) => [
  h("p.meaning.when-fresh", null, meaning(value)),
  h("p.meaning.when-stale", null, TOO_OLD),
];

function vital({ latest }, topic) {
  const values = shown(latest, topic);
  if (values) return valueBlock(values, explained(values[0]));
  const fromCuff = topic.codes.includes("systolic");
  return empty(topic.no_value_text, fromCuff && [" ", link("#/readings", "Enter a cuff reading")]);
}

function legs({ latest }) {
  const indices = ofEachLeg(latest, "abi");
  const blocks = ofEachLeg(latest, "pvd_status").map((status) => {
    // The status is computed with each recording, but it is only as recent as the index that it is based on.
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

const PATIENT_TOPICS = TOPICS.filter((topic) => topic.patient_title);

function topicCard(summary, topic, chart) {
  const everHad = summary.latest.some(({ code }) => topic.codes.includes(code));
  return card(topic.patient_title, isAbi(topic) ? legs(summary) : vital(summary, topic), everHad && chart);
}

function deviceNotes(summary) {
  if (!summary.devices.length)
    return [h("p.callout", null, "You have no device yet, so you are not being monitored. Ask your doctor.")];
  const name = summary.devices.length > 1 ? "One of your devices" : "Your device";
  return overdueDevices(summary).map(({ last_seen_at }) =>
    last_seen_at
      ? h("p.callout", null, `${name} last sent `, age(last_seen_at), ". Check its battery and its connection.")
      : h("p.callout", null, `${name} has not sent anything yet. Put it on and switch it on.`),
  );
}

/** With no device sending, the newest window is too old to say anything about the signal now. */
function signalNotes(summary) {
  const { window, devices } = summary;
  if (overdueDevices(summary).length === devices.length) return [];
  if (hasArrest(window))
    return h("p.callout", null, "The heart may have paused or stopped. Check the person first, then the sensor.");
  if (hasVentricularRun(window) && faultsOf(window).length)
    return h("p.callout", null, "The heart may be beating very fast. Check the person first, then the sensor.");
  return faultsOf(window).map(({ site, advice }) =>
    h("p.callout", null, h("strong", null, `Poor signal${site ? `, ${siteWords(site)}` : ""}. `), advice),
  );
}

/** Without a current heart rate, as when the analysis is behind, the lack of warnings means nothing. */
function allClear({ latest }) {
  // A heart rate that was typed in does not show that recordings are being analysed.
  const rate = latest.find((value) => value.code === "heart_rate" && value.recording_id);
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
  const charts = PATIENT_TOPICS.map((topic) => trendPanel(me.id, topic, view, signal));
  const chooser = periodChooser(view, charts);
  const body = panel(async () => {
    const summary = await get(`/v1/patients/${me.id}/summary`);
    const warnings = summary.alerts.filter((alert) => alert.kind !== "review");
    const notes = [signalNotes(summary), deviceNotes(summary)].flat();
    return [
      warnings.length > 0 && h("section.stack", { "aria-label": "Warnings" }, warnings.map(warningForPatient)),
      notes,
      heldReadingsNote(summary, "#/readings"),
      !warnings.length && !notes.length && allClear(summary),
      chooser,
      h(
        "div.grid",
        null,
        PATIENT_TOPICS.map((topic, index) => topicCard(summary, topic, charts[index])),
      ),
    ];
  });
  return [heading("My health"), keptCurrent(body, { signal, patientId: me.id, valuesMs: 5000 })];
}
