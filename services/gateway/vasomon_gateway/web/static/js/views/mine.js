// A patient's other screens.
import { download, getAll } from "../api.js";
import { actions, badge, button, card, empty, h, heading, hint, link, table } from "../dom.js";
import { reporting } from "../forms.js";
import { panel } from "../panel.js";
import { readingCards } from "../parts/readings.js";
import { dateTime } from "../time.js";
import { capital } from "../words.js";

export const myReadingsView = (context) => [heading("Cuff readings"), readingCards(context.me.id, context)];

export function myDoctorsView({ me }) {
  const contact = (scheme, address) =>
    address &&
    h("p", null, link(`${scheme}:${encodeURIComponent(address).replace("%40", "@").replace("%2B", "+")}`, address));
  const list = panel(async () => {
    const doctors = await getAll(`/v1/accounts/patients/${me.id}/doctors`);
    const cards = doctors.map((doctor) =>
      card(
        doctor.name,
        contact("tel", doctor.phone),
        contact("mailto", doctor.email),
        hint(`Your doctor since ${dateTime(doctor.since)}`),
      ),
    );
    return doctors.length ? h("div.grid", null, cards) : empty("You have no doctor here.");
  });
  return [heading("My doctors"), list];
}

export function viewersPanel(patientId) {
  const who = ({ actor_name, actor_role, emergency, reasons }) => [
    actor_name ?? capital(actor_role),
    emergency && [" ", badge("emergency access", "warning")],
    reasons.map((reason) => hint(reason)),
  ];
  return panel(async () => {
    const viewers = await getAll(`/v1/accounts/patients/${patientId}/viewers`);
    const rows = viewers.map((viewer) => [who(viewer), dateTime(viewer.last_at), dateTime(viewer.first_at)]);
    return rows.length
      ? table(["Who", "Last", "First"], rows)
      : empty("Nobody else has opened this record in the last 90 days.");
  });
}

export function viewersView({ me }) {
  const save = (label, path, name) =>
    button(
      label,
      reporting(() => download(`/v1/patients/${me.id}/${path}`, name)),
    );
  return [
    heading("Privacy"),
    card("Who saw my record", hint("In the last 90 days."), viewersPanel(me.id)),
    card("My data", actions(save("Download my values (CSV)", "measurements.csv", "my-values.csv"))),
  ];
}
