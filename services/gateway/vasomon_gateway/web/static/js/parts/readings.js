// Entering, listing, confirming and withdrawing the readings that people type in.
import { call } from "../api.js";
import { CODES, READING_KINDS } from "../catalogue.js";
import { actions, badge, button, card, h, hint, link, table, toast } from "../dom.js";
import { ask, confirmFirst, form, input, number, row, select } from "../forms.js";
import { keptCurrent, pagedPanel } from "../panel.js";
import { dateTime } from "../time.js";
import { capital, siteWords, unitWords, words } from "../words.js";

const SITES = ["left_brachial", "right_brachial", "left_ankle", "right_ankle"].map((site) => [
  site,
  capital(siteWords(site)),
]);
const POSTURES = [
  ["sitting", "Sitting"],
  ["lying", "Lying down"],
  ["standing", "Standing"],
];
const STATUS = {
  processing: "Being checked",
  unpaired: "Saved; no recording near it",
  expired: "Expired",
  withdrawn: "Withdrawn",
};

const takenAt = () => input("Time", "taken_at", { type: "datetime-local", help: "Only if it was not just now." });

function describe(reading) {
  const typed = READING_KINDS[reading.kind]?.number;
  if (typed) return `${CODES[typed.code].title} ${reading[typed.field]} ${unitWords(CODES[typed.code].unit)}`.trim();
  const pressures = [reading.systolic, reading.diastolic].filter(Boolean).join("/");
  return [`${pressures} mmHg`, siteWords(reading.site), reading.posture].filter(Boolean).join(", ");
}

function statusText({ kind, status, expires_at }) {
  if (status === "held") return badge("Waits for a doctor", "warning");
  // The other states describe a calibration.
  if (!READING_KINDS[kind]?.calibrates && !["processing", "withdrawn"].includes(status)) return "Saved";
  return STATUS[status] ?? `Calibrates until ${dateTime(expires_at)}`;
}

/** Opens the form for a kind of reading that is one number. */
function numberButton(kind, { code, field }, save) {
  const name = `${words(kind)} reading`;
  const label = [CODES[code].title, unitWords(CODES[code].unit)].filter(Boolean).join(" in ");
  const open = () => ask(capital(name), [number(label, field, { required: true }), takenAt()], "Save", save);
  return button(`Enter ${/^[aeiou]/.test(name) ? "an" : "a"} ${name}`, open);
}

function withdrawButton(path, reading, me, refresh) {
  const mayWithdraw = me.role === "doctor" || (reading.entered_by === me.id && !reading.hold?.confirmed_at);
  if (reading.withdrawn_at || !mayWithdraw) return null;
  const text = `${describe(reading)}. Values that are based on it will be worked out again.`;
  const withdraw = () => call("DELETE", `${path}/${reading.id}`).then(refresh);
  const open = () => confirmFirst("Withdraw this reading?", text, "Withdraw", withdraw);
  return button("Withdraw", open, ".small", { "data-key": reading.id });
}

function confirmButton(path, reading, me, refresh) {
  if (reading.status !== "held" || me.role !== "doctor") return null;
  const text = `${describe(reading)}. ${reading.hold.reason} Once you confirm it, it calibrates the sensor and can end the alert.`;
  const confirm = () => call("POST", `${path}/${reading.id}/confirmation`).then(refresh);
  const open = () => confirmFirst("Is this reading right?", text, "Confirm", confirm);
  return button("Confirm", open, ".small", { "data-key": `confirm ${reading.id}` });
}

function holdNotes({ hold, status }) {
  if (!hold) return [];
  if (hold.confirmed_at) return [hold.reason, `A doctor confirmed the reading on ${dateTime(hold.confirmed_at)}.`];
  return [hold.reason, status === "held" && "Until a doctor confirms it, it calibrates nothing and ends no alert."];
}

function readingRow(path, reading, me, refresh) {
  const notes = new Set([...holdNotes(reading), ...reading.withheld.map(({ reason }) => reason)].filter(Boolean));
  const status = [statusText(reading), [...notes].map((text) => hint(text))];
  const buttons = [confirmButton, withdrawButton].map((make) => make(path, reading, me, refresh)).filter(Boolean);
  return [dateTime(reading.taken_at), describe(reading), status, buttons.length > 0 && actions(buttons)];
}

/** Links to a patient's readings at `address`, if any of them is held. */
export function heldReadingsLink({ held_readings: count }, address) {
  const subject = count === 1 ? "A reading waits" : `${count} readings wait`;
  return count > 0 && link(address, `${subject} for a doctor's confirmation`);
}

export function heldReadingsNote(summary, address) {
  const held = heldReadingsLink(summary, address);
  return held && h("p.callout", null, held, ". Until then, the sensor's values are shown.");
}

export function readingCards(patientId, { me, signal }) {
  const path = `/v1/patients/${patientId}/readings`;
  const rows = (items, refresh) =>
    table(
      ["Taken", "Reading", "Status", "Action"],
      items.map((item) => readingRow(path, item, me, refresh)),
    );
  const list = pagedPanel(path, { limit: 15 }, rows, "No readings yet.");
  // A reading can become held some time after it was entered, when the sensor's recording arrives.
  keptCurrent(list, { signal, patientId, valuesMs: 5000, alerts: false });
  const save = (kind) => async (values, element) => {
    await call("POST", path, { kind, ...values });
    toast("Reading saved.");
    // The chosen position is kept, because an ABI takes three readings in the same position.
    element?.querySelectorAll("input").forEach((control) => (control.value = ""));
    list.refresh();
    setTimeout(() => list.isConnected && list.refresh(), 3000);
  };
  const fields = [
    row(
      number("Upper number (systolic)", "systolic", { required: true }),
      number("Lower number (diastolic)", "diastolic"),
    ),
    row(select("Where was the cuff?", "site", SITES), select("Position", "posture", POSTURES)),
    hint("To check the legs, lie down and measure an arm and each ankle within half an hour."),
    takenAt(),
  ];
  const otherKinds = Object.entries(READING_KINDS)
    .filter(([, entry]) => entry.number)
    .map(([kind, entry]) => numberButton(kind, entry.number, save(kind)));
  return [
    card("Enter a cuff reading", form(fields, "Save reading", save("cuff"), otherKinds)),
    card("Earlier readings", list),
  ];
}
