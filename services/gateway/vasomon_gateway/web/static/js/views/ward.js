// A doctor's patients, the most urgent first, and registering a new one.
import { call, getAll } from "../api.js";
import { TOPICS } from "../catalogue.js";
import { badge, card, empty, fill, h, heading, hint, link } from "../dom.js";
import { form, input, row } from "../forms.js";
import { keptCurrent, panel } from "../panel.js";
import { severityBadge, stateText } from "../parts/alerts.js";
import { overdueDevices } from "../parts/devices.js";
import { heldReadingsLink } from "../parts/readings.js";
import { isAbi, legWords, ofEachLeg, shown, valueCell } from "../parts/values.js";
import { age, dateTime } from "../time.js";

const COLUMNS = TOPICS.filter((topic) => topic.column_title);

const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

export function lastSeen(summary) {
  const { last_seen_at, devices } = summary;
  if (!devices.length) return "No device";
  if (!last_seen_at) return "Nothing sent yet";
  // The time is that of whichever device sent last, which must not hide that another one has stopped.
  const overdue = devices.length > 1 && overdueDevices(summary).length;
  return ["Last sent ", age(last_seen_at), overdue > 0 && ` · ${overdue} of ${devices.length} devices overdue`];
}

function alertLine({ alerts: [alert, ...others] }) {
  const more = [!alert.waiting && stateText(alert), others.length && `${others.length} more`].filter(Boolean);
  return h(
    "p.what",
    null,
    severityBadge(alert),
    " ",
    link(`#/alerts/${alert.id}`, alert.summary),
    more.length > 0 && h("span.hint", null, ` · ${more.join(" · ")}`),
  );
}

function topicCell(latest, topic) {
  if (!isAbi(topic)) return valueCell(topic.column_title, shown(latest, topic));
  // An index can also be too high, so an abnormal leg comes before a normal one with a lower index.
  const worseFirst = (a, b) => (a.label === "normal") - (b.label === "normal") || a.value - b.value;
  const [worseLeg] = ofEachLeg(latest, "abi").sort(worseFirst);
  if (!worseLeg) return valueCell(topic.column_title, null);
  return valueCell(`${topic.column_title}, ${legWords(worseLeg.site)}`, [worseLeg]);
}

function patientRow(patient) {
  const held = heldReadingsLink(patient, `#/patients/${patient.id}/calibrations`);
  return h(
    "li.ward-row",
    { class: patient.urgency },
    h(
      "div",
      null,
      h("h2", null, link(`#/patients/${patient.id}`, patient.name)),
      hint(lastSeen(patient), patient.simulated && [" ", badge("simulated")]),
      patient.urgency && alertLine(patient),
      held && h("p.what", null, badge("to confirm", "warning"), " ", held),
    ),
    h(
      "div.cells",
      null,
      COLUMNS.map((topic) => topicCell(patient.latest, topic)),
    ),
  );
}

export function wardView({ signal }) {
  let patients = [];
  const search = h("input", {
    type: "search",
    "aria-label": "Find a patient",
    placeholder: "Find a patient",
    oninput: () => list.show(rows()),
  });
  const rows = () => {
    const found = patients.filter(({ name }) => plain(name).includes(plain(search.value.trim())));
    if (found.length) return h("ol.ward", null, found.map(patientRow));
    return empty(patients.length ? "No patient has this name." : "You have no patients yet.");
  };
  const list = panel(async () => {
    patients = await getAll("/v1/summaries", { limit: 200 });
    return rows();
  });
  return [
    heading("Patients", search, h("a.button.primary", { href: "#/patients/new" }, "Register a patient")),
    keptCurrent(list, { signal, valuesMs: 30000 }),
  ];
}

export function profileFields(profile = {}) {
  return [
    input("Name", "name", { required: true, maxlength: 200, autocomplete: "off", value: profile.name }),
    input("Date of birth", "date_of_birth", { type: "date", value: profile.date_of_birth }),
    row(
      input("E-mail", "email", {
        type: "email",
        autocomplete: "off",
        value: profile.email,
        help: "Optional. Warnings go here.",
      }),
      input("Phone", "phone", {
        type: "tel",
        autocomplete: "off",
        value: profile.phone,
        help: "Optional. With country code.",
      }),
    ),
  ];
}

export function newPatientView() {
  const place = h("div.narrow");
  const register = async (values) => {
    const { patient, invitation } = await call("POST", "/v1/accounts/patients", values);
    const next = h("a.button.primary", { href: `#/patients/${patient.id}/devices` }, "Next: add a device");
    const advice = `Give this code to ${patient.name}, who registers with it at ${location.origin}. It works once, until ${dateTime(invitation.expires_at)}, and is not shown again.`;
    fill(
      place,
      card(
        "Patient token",
        h("code.secret", null, invitation.code),
        h("p", null, advice),
        h("div.actions", null, next),
      ),
    );
    next.focus();
  };
  fill(place, card(null, form(profileFields(), "Register", register)));
  return [heading("Register a patient"), place];
}
