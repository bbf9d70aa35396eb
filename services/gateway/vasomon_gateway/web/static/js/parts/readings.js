// Cuff and oximeter readings: entering, listing and withdrawing them.
import { call } from "../api.js";
import { button, card, hint, table, toast } from "../dom.js";
import { ask, confirmFirst, form, input, number, row, select } from "../forms.js";
import { pagedPanel } from "../panel.js";
import { dateTime } from "../time.js";
import { capital, siteWords } from "../words.js";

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
  if (reading.kind === "oximeter") return `SpO2 ${reading.spo2} %`;
  const pressures = [reading.systolic, reading.diastolic].filter(Boolean).join("/");
  return [`${pressures} mmHg`, siteWords(reading.site), reading.posture].filter(Boolean).join(", ");
}

function readingRow(path, reading, refresh) {
  const withdraw = () =>
    confirmFirst(
      "Withdraw this reading?",
      `${describe(reading)}. Values that rest on it are worked out again.`,
      "Withdraw",
      async () => {
        await call("DELETE", `${path}/${reading.id}`);
        refresh();
      },
    );
  const status = STATUS[reading.status] ?? `Calibrates until ${dateTime(reading.expires_at)}`;
  const reasons = [...new Set(reading.withheld.map(({ reason }) => reason))].map((reason) => hint(reason));
  const action = !reading.withdrawn_at && button("Withdraw", withdraw, ".small", { "data-key": reading.id });
  return [dateTime(reading.taken_at), describe(reading), [status, reasons], action];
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
    // The position stays, since an ABI takes three readings in the same one.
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
  const oximeter = () =>
    ask("Oximeter reading", [number("SpO2 in %", "spo2", { required: true }), takenAt()], "Save", save("oximeter"));
  return [
    card(
      "Enter a cuff reading",
      form(fields, "Save reading", save("cuff"), button("Enter an oximeter reading", oximeter)),
    ),
    card("Earlier readings", list),
  ];
}
