import { get } from "../api.js";
import { TOPICS } from "../catalogue.js";
import { card, empty, h, hint } from "../dom.js";
import { checkbox } from "../forms.js";
import { keptCurrent, panel } from "../panel.js";
import { alertItem } from "../parts/alerts.js";
import { heldReadingsNote } from "../parts/readings.js";
import { faultsLead, faultsOf, waveformAddress } from "../parts/recording.js";
import { chosenView, periodChooser, trendPanel } from "../parts/trends.js";
import { isAbi, legWords, ofEachLeg, shown, valueBlock } from "../parts/values.js";
import { age, iso } from "../time.js";
import { capital, siteWords, words } from "../words.js";
import { lastSeen } from "./ward.js";

const tile = (title, content) => h("section.tile", null, h("h2", null, title), content);

function vitalTile({ latest, window }, topic) {
  const [title, values] = [topic.tile_title ?? topic.title, shown(latest, topic)];
  const activity = values?.[0].code === "activity" && h("p", null, words(values[0].label));
  if (values) return tile(title, valueBlock(values, activity));
  if (!topic.always_has_tile) return null;
  const reason = window?.withheld.find((item) => item.code === topic.codes[0])?.reason;
  return tile(
    title,
    reason ? [empty(capital(reason)), hint("As of ", age(window.started_at))] : empty("No value yet."),
  );
}

function legTile(latest, index) {
  const change = ofEachLeg(latest, "abi_change").find(
    (value) => value.site === index.site && value.measured_at === index.measured_at,
  );
  const trend = change && `, ${change.value > 0 ? "+" : ""}${change.value.toFixed(2)} from baseline`;
  return tile(
    `ABI, ${legWords(index.site)}`,
    valueBlock([index], h("p", { class: index.label !== "normal" && "abnormal" }, words(index.label), trend)),
  );
}

export function tiles(summary) {
  const { latest } = summary;
  const legs = ofEachLeg(latest, "abi").map((index) => legTile(latest, index));
  const screen = latest.filter((value) => value.code === "pad_joint_probability").sort((a, b) => b.value - a.value)[0];
  return h(
    "div.tiles",
    null,
    TOPICS.map((topic) => (isAbi(topic) && legs.length ? legs : vitalTile(summary, topic))),
    screen && tile("Bilateral screen", valueBlock([screen], screen.label && h("p", null, words(screen.label)))),
  );
}

function signalLine(summary) {
  const faults = faultsOf(summary.window).map(
    ({ site, kind, fault }) => `${siteWords(site) || words(kind)}: ${words(fault)}`,
  );
  const { window } = summary;
  const trouble = faults.length > 0 && [` · ${faultsLead(window)} `, age(window.started_at), `, ${faults.join("; ")}`];
  return hint(lastSeen(summary), trouble && h("strong", null, trouble));
}

export function overviewTab({ id, signal }) {
  const state = panel(async (refresh) => {
    const summary = await get(`/v1/patients/${id}/summary`);
    return [
      summary.alerts.map((alert) => alertItem(alert, refresh)),
      heldReadingsNote(summary, `#/patients/${id}/calibrations`),
      tiles(summary),
      signalLine(summary),
    ];
  });
  const view = chosenView();
  const open = (code, since, until) =>
    (location.hash = waveformAddress(id, { code, since: iso(since), until: iso(until) }));
  const charts = TOPICS.map((topic) => trendPanel(id, topic, view, signal, open));
  const experimental = checkbox("Show experimental values", "experimental");
  experimental.addEventListener("change", (event) => {
    view.experimental = event.target.checked;
    charts.forEach((chart) => chart.refresh());
  });
  return [
    keptCurrent(state, { signal, patientId: id, valuesMs: 5000 }),
    h("div.toolbar", null, periodChooser(view, charts), experimental),
    h(
      "div.grid",
      null,
      TOPICS.map(({ title }, index) => card(title, charts[index])),
    ),
    hint(
      "A line shows the median, or a share of all that was judged. Darker shading shows the range, and lighter shading the interval of an estimate. Choose a point to see its waveform.",
    ),
  ];
}
