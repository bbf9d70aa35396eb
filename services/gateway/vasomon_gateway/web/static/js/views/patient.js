// A doctor's page for one patient: its heading and tabs.
import { call, get } from "../api.js";
import { badge, card, h, heading, hint } from "../dom.js";
import { form, note } from "../forms.js";
import { keptCurrent, pagedPanel, panel } from "../panel.js";
import { alertItem } from "../parts/alerts.js";
import { readingCards } from "../parts/readings.js";
import { recordingPanel } from "../parts/recording.js";
import { birthDate } from "../time.js";
import { devicesTab } from "./patient_devices.js";
import { filesTab } from "./patient_files.js";
import { overviewTab } from "./patient_overview.js";
import { reportTab } from "./patient_report.js";
import { teamTab } from "./patient_team.js";
import { thresholdsTab } from "./patient_thresholds.js";

function alertsTab({ id, signal }) {
  const items = (alerts, refresh) => alerts.map((alert) => alertItem(alert, refresh));
  return keptCurrent(pagedPanel(`/v1/patients/${id}/alerts`, {}, items, "No alerts so far."), {
    signal,
    patientId: id,
  });
}

const TABS = {
  overview: ["Overview", overviewTab],
  waveforms: ["Waveforms", ({ id, query }) => recordingPanel(id, query)],
  alerts: ["Alerts", alertsTab],
  thresholds: ["Thresholds", thresholdsTab],
  calibrations: ["Calibrations", (context) => readingCards(context.id, context)],
  devices: ["Devices", devicesTab],
  files: ["Files", filesTab],
  team: ["Care team", teamTab],
  report: ["Report", reportTab],
};

function emergencyAccess(id, refresh) {
  const open = async (values) => {
    await call("POST", `/v1/accounts/patients/${id}/emergency-access`, values);
    refresh();
  };
  const warning = h(
    "p",
    null,
    "In an emergency you may read the record for a while. The patient, their doctors and the admins will see that you did, and why.",
  );
  const reason = note("Reason", "reason", { required: true, minlength: 10, maxlength: 500 });
  return [
    heading("Not one of your patients"),
    h("div.narrow", null, card("Emergency access", form([warning, reason], "Open the record", open))),
  ];
}

function tabLinks(id, tab) {
  const links = Object.entries(TABS).map(([name, [title]]) =>
    h("a", { href: `#/patients/${id}/${name}`, "aria-current": name === tab && "page" }, title),
  );
  const nav = h("nav.tabs", { "aria-label": "Patient" }, links);
  requestAnimationFrame(() => (nav.scrollLeft = nav.querySelector("[aria-current]").offsetLeft - nav.clientWidth / 2));
  return nav;
}

export function patientView(context) {
  const { id } = context;
  const tab = Object.hasOwn(TABS, context.tab) ? context.tab : "overview";
  return panel(async (refresh) => {
    let profile;
    try {
      profile = await get(`/v1/accounts/patients/${id}`);
    } catch (error) {
      if (error.status === 404) return emergencyAccess(id, refresh);
      throw error;
    }
    const born = profile.date_of_birth && `Born ${birthDate(profile.date_of_birth)}`;
    const facts = hint(
      [born, profile.phone, profile.email].filter(Boolean).join(" · "),
      profile.simulated && [" ", badge("simulated")],
    );
    return [
      h("div", null, heading(profile.name), facts),
      tabLinks(id, tab),
      TABS[tab][1]({ ...context, profile, refreshPage: refresh }),
    ];
  });
}
