// An admin's list of doctors.
import { call, getAll, withQuery } from "../api.js";
import { actions, badge, button, card, empty, h, heading, hint, table } from "../dom.js";
import { ask, confirmFirst, input, select, showSecret } from "../forms.js";
import { panel } from "../panel.js";
import { dateTime } from "../time.js";

const DOCTORS = "/v1/accounts/doctors";

function showInvitation(name, { code, expires_at }) {
  showSecret(
    "Invitation code",
    code,
    `Give it to ${name}, who registers with it at ${location.origin}. It works once, until ${dateTime(expires_at)}, and is not shown again.`,
  );
}

function invite(refresh) {
  const fields = [
    input("Name", "name", { required: true, autocomplete: "off" }),
    input("E-mail", "email", { type: "email", required: true, autocomplete: "off" }),
    input("Phone", "phone", { type: "tel", required: true, autocomplete: "off", help: "With country code." }),
  ];
  ask("Invite a doctor", fields, "Invite", async (values) => {
    const { doctor, invitation } = await call("POST", DOCTORS, values);
    showInvitation(doctor.name, invitation);
    refresh();
  });
}

function doctorRow(doctor, doctors, refresh) {
  const path = `${DOCTORS}/${doctor.id}`;
  const others = doctors.filter((other) => other.registered && other !== doctor).map(({ id, name }) => [id, name]);
  const successor = (none, required) =>
    select("Their patients go to", "to_doctor_id", [["", none], ...others], { required });
  const move = () =>
    ask(`Move the patients of ${doctor.name}`, successor("Choose…", true), "Move", async (values) =>
      refresh(await call("POST", `${path}/reassignment`, values)),
    );
  const reset = () =>
    confirmFirst(
      `Reset the access of ${doctor.name}?`,
      "Their password, second factor and sign-ins end.",
      "Reset",
      async () => {
        showInvitation(doctor.name, await call("POST", `${path}/reset`));
        refresh();
      },
    );
  const remove = () => {
    const fields = [
      h("p", null, "They can no longer sign in."),
      doctor.patient_count > 0 && successor("Their other doctors", false),
    ];
    ask(`Remove ${doctor.name}?`, fields, "Remove", async (values) =>
      refresh(await call("DELETE", withQuery(path, values))),
    );
  };
  const one = (label, onclick, kind = "") =>
    button(label, onclick, `.small${kind}`, { "data-key": `${label} ${doctor.id}` });
  return [
    [doctor.name, " ", !doctor.registered && badge("invited", "notice")],
    [doctor.email, doctor.phone && hint(doctor.phone)],
    doctor.patient_count,
    actions(
      doctor.patient_count > 0 && one("Move patients", move),
      one("Reset access", reset),
      one("Remove", remove, ".danger"),
    ),
  ];
}

export function doctorsView() {
  const list = panel(async (refresh) => {
    const doctors = await getAll(DOCTORS, { limit: 1000 });
    return doctors.length
      ? table(
          ["Doctor", "Contact", "Patients", "Action"],
          doctors.map((doctor) => doctorRow(doctor, doctors, refresh)),
        )
      : empty("No doctors yet.");
  });
  return [
    heading(
      "Doctors",
      button("Invite a doctor", () => invite(list.refresh), ".primary"),
    ),
    card(null, list),
  ];
}
