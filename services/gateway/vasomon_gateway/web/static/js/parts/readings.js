// Entering, listing and withdrawing the readings that people type in.
import { call } from "../api.js";
import { CODES, READING_KINDS } from "../catalogue.js";
import { button, card, hint, table, toast } from "../dom.js";
import { ask, confirmFirst, form, input, number, row, select } from "../forms.js";
import { pagedPanel } from "../panel.js";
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

function readingRow(path, reading, refresh) {
  const withdraw = () =>
    confirmFirst(
      "Withdraw this reading?",
      `${describe(reading)}. Values that are based on it will be worked out again.`,
      "Withdraw",
      async () => {
        await call("DELETE", `${path}/${reading.id}`);
        refresh();
      },
    );
  const reasons = [...new Set(reading.withheld.map(({ reason }) => reason))].map((reason) => hint(reason));
  const action = !reading.withdrawn_at && button("Withdraw", withdraw, ".small", { "data-key": reading.id });
  return [dateTime(reading.taken_at), describe(reading), [statusText(reading), reasons], action];
}

export function readingCards(patientId) {
  const path = `/v1/patients/${patientId}/readings`;
  const rows = (items, refresh) =>
    table(
      ["Taken", "Reading", "Status", "Action"],
      items.map((item) => readingRow(path, item, refresh)),
    );
  const list = pagedPanel(path, { limit: 15 }, rows, "No readings yet.");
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
