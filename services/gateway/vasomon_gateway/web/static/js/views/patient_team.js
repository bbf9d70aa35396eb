import { call, getAll } from "../api.js";
import { actions, button, card, hint, table, toast } from "../dom.js";
import { ask, confirmFirst, reporting, select, showSecret } from "../forms.js";
import { pagedPanel } from "../panel.js";
import { go } from "../router.js";
import { dateTime } from "../time.js";
import { viewersPanel } from "./mine.js";
import { profileFields } from "./ward.js";

function memberRow(path, member, me, refresh) {
  const remove = () =>
    confirmFirst(
      `Take ${member.name} off the team?`,
      "They will no longer see this patient or get their alerts.",
      "Remove",
      async () => {
        await call("DELETE", `${path}/doctors/${member.id}`);
        member.id === me.id ? go("/") : refresh();
      },
    );
  return [
    member.name,
    [member.phone, member.email].filter(Boolean).join(", "),
    dateTime(member.since),
    button("Remove", remove, ".small.danger", { "data-key": member.id }),
  ];
}

async function share(path, team, refresh) {
  const others = (await getAll("/v1/accounts/doctors")).filter(
    (doctor) => doctor.registered && !team.some(({ id }) => id === doctor.id),
  );
  if (!others.length) return toast("There is no other registered doctor.");
  const choice = select(
    "Doctor",
    "doctor_id",
    [["", "Choose…"], ...others.map(({ id, name, email }) => [id, email ? `${name} (${email})` : name])],
    { required: true },
  );
  ask("Share with a colleague", choice, "Share", async ({ doctor_id }) =>
    refresh(await call("PUT", `${path}/doctors/${doctor_id}`)),
  );
}

function accountCard(path, profile, refreshPage) {
  const correct = () =>
    ask("Correct the details", profileFields(profile), "Save", async (values) =>
      refreshPage(await call("PUT", path, values)),
    );
  const reset = () =>
    confirmFirst(
      "Make a new patient token?",
      "Their password and sign-ins end. Their devices go on sending.",
      "New token",
      async () => {
        const { code, expires_at } = await call("POST", `${path}/reset`);
        showSecret("Patient token", code, `Give it to ${profile.name}. It works once, until ${dateTime(expires_at)}.`);
      },
    );
  const state = hint(profile.registered ? "The patient has registered." : "The patient has not registered yet.");
  return card("Account", state, actions(button("Correct the details", correct), button("New patient token", reset)));
}

export function teamTab({ id, me, profile, refreshPage }) {
  const path = `/v1/accounts/patients/${id}`;
  const members = (team, refresh) => [
    table(
      ["Doctor", "Contact", "Since", "Action"],
      team.map((member) => memberRow(path, member, me, refresh)),
    ),
    actions(
      button(
        "Share with a colleague",
        reporting(() => share(path, team, refresh)),
      ),
    ),
  ];
  return [
    card("Care team", pagedPanel(`${path}/doctors`, {}, members, "This patient has no doctor.")),
    accountCard(path, profile, refreshPage),
    card("Who saw this record", viewersPanel(id)),
  ];
}
