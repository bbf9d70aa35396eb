// An alert in a list, and what a doctor can do about it.
import { call } from "../api.js";
import { actions, badge, button, h, hint, link, toast } from "../dom.js";
import { ask, note, select } from "../forms.js";
import { age, dateTime } from "../time.js";

const SNOOZES = [
  ["15", "15 minutes"],
  ["60", "1 hour"],
  ["240", "4 hours"],
  ["1440", "1 day"],
];

export const severityBadge = (alert) => badge(alert.severity, alert.severity);

export function stateText(alert) {
  if (alert.state === "snoozed") return `snoozed until ${dateTime(alert.snoozed_until)}`;
  return alert.state === "resolved" && alert.waiting ? "over, but not yet acknowledged" : alert.state;
}

function act(alert, title, path, fields, done, refresh) {
  ask(title, fields, title, async (values) => {
    await call("POST", `/v1/alerts/${alert.id}/${path}`, values);
    toast(done);
    refresh();
  });
}

export function alertActions(alert, refresh, patientName) {
  // A live list can move under the pointer, so the dialog names the patient and the alert.
  const subject = () => [patientName && h("p.who", null, patientName), h("p", null, alert.summary)];
  const one = (title, path, fields, done, kind) => {
    return button(title, () => act(alert, title, path, [subject(), fields()], done, refresh), kind, {
      "data-key": `${title} ${alert.id}`,
    });
  };
  const optionalNote = () => note("Note (optional)", "note");
  const lengths = () => select("For", "minutes", SNOOZES.slice(0, alert.severity === "urgent" ? 2 : undefined));
  return [
    alert.acknowledged_at
      ? one("Add a note", "acknowledgement", () => note("Note", "note", { required: true }), "Note added.")
      : one("Acknowledge", "acknowledgement", optionalNote, "Alert acknowledged.", alert.waiting ? ".primary" : ""),
    alert.state !== "resolved" && one("Snooze", "snooze", () => [lengths(), optionalNote()], "Alert snoozed."),
  ];
}

export function alertFacts(alert) {
  const kind = alert.kind !== "clinical" && ` · ${alert.kind}`;
  return hint(
    "Began ",
    age(alert.started_at),
    ` · ${stateText(alert)}`,
    kind,
    alert.upload_id ? " · from an uploaded file" : alert.late && " · from late data",
  );
}

/** The summary is of the episode at its worst, so this says how it stood when it was last seen. */
export function latestLine({ latest, summary, kind }) {
  if (!latest || kind !== "clinical") return null;
  const text = latest.summary === summary ? "as above" : latest.summary;
  return h("p", null, "Latest, ", age(latest.measured_at), `: ${text}`);
}

export function alertItem(alert, refresh, patientName) {
  return h(
    `article.alert.${alert.severity}`,
    { class: !alert.waiting && "taken" },
    h(
      "div",
      null,
      patientName && h("p.who", null, link(`#/patients/${alert.patient_id}`, patientName)),
      h("p.what", null, severityBadge(alert), " ", link(`#/alerts/${alert.id}`, alert.summary)),
      latestLine(alert),
      alertFacts(alert),
      alert.note && h("p.note", null, alert.note),
    ),
    actions(alertActions(alert, refresh, patientName)),
  );
}

export function warningForPatient(alert) {
  const over = alert.state === "resolved";
  const seen = alert.acknowledged_at || alert.state === "snoozed";
  const taken = seen ? "A doctor has seen this." : "No doctor has seen this yet.";
  return h(
    `article.alert.${alert.severity}`,
    null,
    h(
      "div",
      null,
      h("p.what", null, severityBadge(alert), " ", alert.summary),
      !over && latestLine(alert),
      h("p", null, over && h("strong", null, "This has passed. At the time: "), alert.for_patient),
      hint("Began ", age(alert.started_at), `. ${taken}`),
    ),
  );
}
