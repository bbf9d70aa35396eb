// A report to print. It does not update itself, so the doctor prints what they have just checked.
import { get } from "../api.js";
import { TOPICS } from "../catalogue.js";
import { ecgStrip } from "../charts/ecg.js";
import { button, card, empty, h, hint, table } from "../dom.js";
import { panel } from "../panel.js";
import { stateText } from "../parts/alerts.js";
import { leadOf, loadRecording } from "../parts/recording.js";
import { chosenView, periodChooser, trendPanel } from "../parts/trends.js";
import { birthDate, dateTime, exactTime, now } from "../time.js";
import { tiles } from "./patient_overview.js";

const MOST_ALERTS = 20;

async function alertsCard(id) {
  const { items, next } = await get(`/v1/patients/${id}/alerts`, { limit: MOST_ALERTS });
  const rows = items.map((alert) => [
    dateTime(alert.started_at),
    `${alert.summary} (${alert.severity})`,
    stateText(alert),
    alert.note,
  ]);
  return card(
    next ? `The last ${MOST_ALERTS} alerts` : "Alerts",
    rows.length ? table(["Began", "Alert", "State", "Note"], rows) : empty("None."),
  );
}

function stripPanel(id, window) {
  return panel(async () => {
    const recording = await loadRecording(id, window.recording_id);
    return card(`Latest recording, ${exactTime(recording.started_at)}`, ecgStrip(recording, leadOf(recording), 7));
  });
}

/** The print style shows the name on every sheet. Each character is escaped, so any name is safe in CSS. */
function nameEachSheet({ name, date_of_birth }, signal) {
  const text = date_of_birth ? `${name}, born ${birthDate(date_of_birth)}` : name;
  const escaped = [...text].map((character) => `\\${character.codePointAt(0).toString(16)} `).join("");
  const { style } = document.documentElement;
  if (signal.aborted) return;
  style.setProperty("--sheet-name", `"${escaped}"`);
  signal.addEventListener("abort", () => style.removeProperty("--sheet-name"));
}

export function reportTab({ id, me, profile, signal }) {
  nameEachSheet(profile, signal);
  const view = { ...chosenView(), period: "Week" };
  const charts = TOPICS.map((topic) => trendPanel(id, topic, view));
  const body = panel(async () => {
    const summary = await get(`/v1/patients/${id}/summary`);
    return [
      hint(
        `Report made ${exactTime(now())} (${Intl.DateTimeFormat().resolvedOptions().timeZone}) by ${me.name}. ≈ marks a value that is not measured.`,
      ),
      tiles(summary),
      h(
        "div.grid",
        null,
        TOPICS.map(({ title }, index) => card(title, charts[index])),
      ),
      await alertsCard(id),
      summary.window && stripPanel(id, summary.window),
    ];
  });
  return [
    h(
      "div.toolbar",
      null,
      periodChooser(view, charts),
      button("Print", () => print(), ".primary"),
    ),
    body,
  ];
}
