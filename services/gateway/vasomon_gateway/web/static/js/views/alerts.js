// A doctor's inbox, and one alert with the waveform that caused it.
import { get, getAll } from "../api.js";
import { actions, card, empty, fill, h, heading, hint, link, table } from "../dom.js";
import { keptCurrent, pagedPanel, panel } from "../panel.js";
import { alertActions, alertFacts, alertItem, latestLine, severityBadge, warningForPatient } from "../parts/alerts.js";
import { loadRecording, stripCard, waveformAddress } from "../parts/recording.js";
import { amount, gradeBadge } from "../parts/values.js";
import { exactTime } from "../time.js";
import { capital, codeWords, siteWords } from "../words.js";

const SEVERITIES = ["urgent", "warning", "notice"];
const FILTERS = {
  waiting: ["To take", { waiting: true }, "No alert is waiting."],
  taken: ["Taken", { state: ["acknowledged", "snoozed"] }, "No alert is acknowledged or snoozed."],
  resolved: ["Resolved", { state: "resolved" }, "No alert has resolved."],
};

async function withNames(alerts, refresh) {
  const names = new Map((await getAll("/v1/patients", { limit: 1000 })).map(({ id, name }) => [id, name]));
  return alerts.map((alert) => alertItem(alert, refresh, names.get(alert.patient_id)));
}

/** Loads every waiting alert, so that no urgent one is hidden behind "Show more". */
function waitingPanel() {
  return panel(async (refresh) => {
    const alerts = await getAll("/v1/alerts", FILTERS.waiting[1]);
    alerts.sort((a, b) => SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity));
    return alerts.length ? withNames(alerts, refresh) : empty(FILTERS.waiting[2]);
  });
}

export function inboxView({ query, signal }) {
  const chosen = Object.hasOwn(FILTERS, query.get("show")) ? query.get("show") : "waiting";
  const [, filter, nothing] = FILTERS[chosen];
  const tabs = Object.entries(FILTERS).map(([name, [title]]) =>
    h("a", { href: `#/alerts?show=${name}`, "aria-current": name === chosen && "page" }, title),
  );
  const list = chosen === "waiting" ? waitingPanel() : pagedPanel("/v1/alerts", filter, withNames, nothing);
  return [heading("Alerts"), h("nav.tabs", { "aria-label": "Which alerts" }, tabs), keptCurrent(list, { signal })];
}

function causeLine(value) {
  return h(
    "p",
    null,
    `${capital(codeWords(value.code))}${value.site ? `, ${siteWords(value.site)}` : ""}: `,
    amount([value]),
    " ",
    gradeBadge(value.evidence),
  );
}

function latestRecordingLink({ patient_id, recording_id, latest }) {
  if (!latest?.recording_id || latest.recording_id === recording_id) return null;
  return h("p", null, link(waveformAddress(patient_id, { recording: latest.recording_id }), "See the latest recording"));
}

function details(alert, patient, refresh) {
  const facts = h(
    "div",
    null,
    h("p.who", null, link(`#/patients/${patient.id}`, patient.name)),
    h("p.what", null, severityBadge(alert), " ", alert.summary),
    alertFacts(alert),
    alert.values.map(causeLine),
    latestLine(alert),
    alert.reported_with &&
      h("p", null, "The message about ", link(`#/alerts/${alert.reported_with}`, "another alert"), " stood for this one."),
    latestRecordingLink(alert),
    alert.annotation && h("p.callout", null, alert.annotation),
  );
  return h(`article.alert.${alert.severity}`, null, facts, actions(alertActions(alert, refresh, patient.name)));
}

function historyCard({ history }) {
  const rows = history.map((change) => [
    exactTime(change.at),
    capital(change.change),
    change.actor_name ?? "Vasomon",
    change.note,
  ]);
  return card("History", table(["When", "What", "Who", "Note"], rows));
}

function causePanel({ patient_id, recording_id, reading_id }) {
  if (!recording_id)
    return hint(
      reading_id ? "A cuff or oximeter reading raised this, so it has no waveform." : "This alert has no waveform.",
    );
  const more = h(
    "a.button",
    { href: waveformAddress(patient_id, { recording: recording_id }) },
    "Pulses of this recording",
  );
  return panel(async () => stripCard(await loadRecording(patient_id, recording_id), more));
}

export function alertView({ id, me, signal }) {
  const cause = h("div");
  let shownCause;
  const body = panel(async (refresh) => {
    const alert = await get(`/v1/alerts/${id}`);
    if (me.role === "patient")
      return [warningForPatient(alert), actions(h("a.button", { href: "#/" }, "See my values"))];
    const patient = await get(`/v1/patients/${alert.patient_id}`);
    if (shownCause !== alert.recording_id) fill(cause, causePanel(alert));
    shownCause = alert.recording_id;
    return [details(alert, patient, refresh), cause, historyCard(alert)];
  });
  return [heading(me.role === "patient" ? "Warning" : "Alert"), keptCurrent(body, { signal })];
}
