import { get } from "../api.js";
import { badge, card, h, heading, hint, table } from "../dom.js";
import { checkbox, form, input, row } from "../forms.js";
import { pagedPanel } from "../panel.js";
import { exactTime } from "../time.js";
import { capital, words } from "../words.js";

const LOG = "/v1/accounts/audit-log";

function entryRow(entry) {
  const what = [
    capital(words(entry.action)),
    entry.emergency && [" ", badge("emergency", "warning")],
    entry.reason && hint(entry.reason),
  ];
  return [
    exactTime(entry.at),
    entry.actor_name ?? capital(entry.actor_role),
    what,
    entry.patient_id && h("code", null, entry.patient_id),
  ];
}

export function auditView() {
  let filters = {};
  const list = pagedPanel(
    LOG,
    () => filters,
    (entries) => table(["When", "Who", "What", "Patient"], entries.map(entryRow)),
    "Nothing matches.",
  );
  const apply = async (values) => {
    const wanted = {
      ...values,
      action: values.action?.trim().toLowerCase().replaceAll(" ", "_"),
      emergency: values.emergency || undefined,
    };
    // The filters are tried here first, so that an error is shown at the field that caused it.
    await get(LOG, { ...wanted, limit: 1 });
    filters = wanted;
    list.refresh();
  };
  const fields = [
    row(
      input("Patient id", "patient_id"),
      input("Action", "action"),
      input("From", "since", { type: "datetime-local" }),
      input("Before", "until", { type: "datetime-local" }),
    ),
    checkbox("Only emergency access", "emergency"),
  ];
  return [heading("Audit log"), card(null, form(fields, "Filter", apply)), card(null, list)];
}
