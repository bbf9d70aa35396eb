// The system's health, for an admin.
import { call, get } from "../api.js";
import { actions, button, card, empty, h, heading, hint, table, toast } from "../dom.js";
import { reporting } from "../forms.js";
import { panel, polled } from "../panel.js";
import { duration, exactTime } from "../time.js";
import { deliveriesPanel } from "./account.js";

const LANES = { live: "Live", backfill: "Back-fill" };

function verdict({ problems }) {
  return problems.length
    ? problems.map((text) => h("p.callout", null, text))
    : h("p.callout.good", null, "No problem is known.");
}

function backlogCard({ backlog }) {
  const rows = backlog.map(({ stage, lane, waiting, oldest_s }) => [
    stage,
    LANES[lane] ?? lane,
    waiting,
    waiting ? duration(oldest_s) : "–",
  ]);
  return card("Backlog", table(["Stage", "Queue", "Waiting", "Oldest"], rows));
}

function parkedCard({ parked, parked_count }, refresh) {
  const replay = async () => {
    const { replayed } = await call("POST", "/v1/system/replay");
    toast(`Recordings replayed: ${replayed}.`);
    refresh();
  };
  const rows = parked.map(({ recording_id, stage, parked_at, error }) => [
    exactTime(parked_at),
    h("code", null, recording_id),
    stage,
    error,
  ]);
  if (!rows.length) return card("Parked recordings", empty("None."));
  return card(
    `Parked recordings (${parked_count})`,
    hint("Their samples are safe, but they have given no values or alerts. Replay them once the cause is mended."),
    table(["Parked", "Recording", "Stage", "Error"], rows),
    actions(button("Replay all", reporting(replay))),
  );
}

export function systemView({ signal }) {
  const state = panel(async (refresh) => {
    const health = await get("/v1/system");
    return [verdict(health), backlogCard(health), parkedCard(health, refresh)];
  });
  const failing = deliveriesPanel({ failing: true }, "None.");
  return [heading("System"), polled(state, signal, 5000), card("Failed deliveries", polled(failing, signal, 15000))];
}
