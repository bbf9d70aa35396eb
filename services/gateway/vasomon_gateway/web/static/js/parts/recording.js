// One recording: its strip, what was found in it, and its averaged beats.
import { get, getAll } from "../api.js";
import { TOPICS } from "../catalogue.js";
import { aorticOverlaid, sidesOverlaid } from "../charts/beats.js";
import { ecgStrip } from "../charts/ecg.js";
import { actions, card, empty, fill, h, hint } from "../dom.js";
import { select } from "../forms.js";
import { panel } from "../panel.js";
import { exactTime, iso } from "../time.js";
import { capital, isLeg, words } from "../words.js";
import { isPooled } from "./pooled.js";

const channelName = (channel) => capital([words(channel.kind), words(channel.site)].filter(Boolean).join(", "));

export const waveformAddress = (patientId, query) => `#/patients/${patientId}/waveforms?${new URLSearchParams(query)}`;
export const loadRecording = (patientId, id) => get(`/v1/patients/${patientId}/waveforms/${id}`);
export const leadOf = ({ channels }) => channels.find(({ kind }) => kind === "ecg") ?? channels[0];

const ARRESTS = ["asystole", "pulse_lost", "ventricular_flutter_fibrillation"];

/** During an arrest the sensors report faults too, and the screen must not call that a poor signal. */
export const hasArrest = (window) => Boolean(window?.events.some(({ kind }) => ARRESTS.includes(kind)));
/** So do the fast, wide beats of ventricular tachycardia. */
export const hasVentricularRun = (window) =>
  Boolean(window?.events.some(({ kind }) => kind === "ventricular_tachycardia"));

export function faultsLead(...windows) {
  if (windows.some(hasArrest)) return "Possible arrest";
  return windows.some(hasVentricularRun) ? "Possible ventricular tachycardia" : "Unusable signal";
}

/** One faulty channel for each site that has any. */
export function faultsOf(window) {
  const faulty = (window?.quality ?? []).filter((channel) => channel.fault);
  return faulty.filter((channel, index) => index === faulty.findIndex((other) => other.site === channel.site));
}

export function stripCard(recording, ...more) {
  const place = h("div", null, ecgStrip(recording, leadOf(recording)));
  const onchange = (event) => fill(place, ecgStrip(recording, recording.channels[event.target.value]));
  const options = recording.channels.map((channel, index) => [index, channelName(channel)]);
  const chooser =
    options.length > 1 && select("Channel", "channel", options, { value: leadOf(recording).index, onchange });
  const faults = recording.windows
    .flatMap(faultsOf)
    .map((channel) => `${channelName(channel)}: ${words(channel.fault)}`);
  return card(
    `Recorded ${exactTime(recording.started_at)}`,
    h("div.toolbar", null, chooser, more),
    faults.length > 0 &&
      h("p.callout", null, `${faultsLead(...recording.windows)}. ${[...new Set(faults)].join("; ")}.`),
    place,
  );
}

const spanOf = (query) => ({ since: query.get("since"), until: query.get("until") });

/** Of the recordings in a chart's bucket, the one whose value lies furthest from its median, or has the most of a share. */
async function mostUnusual(patientId, query) {
  const code = query.get("code");
  const items = await getAll(`/v1/patients/${patientId}/measurements`, {
    ...spanOf(query),
    code,
    evidence: ["measured", "estimated"],
    limit: 1000,
  });
  const withoutLegs = TOPICS.some((topic) => topic.codes.includes(code) && topic.leg_values === "never");
  const charted = items.filter((item) => item.recording_id && !(withoutLegs && isLeg(item.site)));
  const values = charted.sort((a, b) => a.value - b.value);
  if (isPooled(code)) return values.at(-1)?.recording_id;
  const distance = (item) => Math.abs(item.value - values[values.length >> 1].value);
  if (values.length) return (distance(values[0]) > distance(values.at(-1)) ? values[0] : values.at(-1)).recording_id;
}

async function lastRecording(patientId, query) {
  return (await get(`/v1/patients/${patientId}/windows`, { ...spanOf(query), limit: 1 })).items[0]?.recording_id;
}

export function recordingPanel(patientId, query) {
  return panel(async () => {
    const unusual = query.has("code") && (await mostUnusual(patientId, query));
    const id = query.get("recording") || unusual || (await lastRecording(patientId, query));
    const step = (text, to) => h("a.button", { href: waveformAddress(patientId, to) }, text);
    if (!id)
      return [
        empty(query.size ? "There is no recording at this time." : "There is no recording yet."),
        query.size > 0 && actions(step("Latest", {})),
      ];
    const recording = await loadRecording(patientId, id);
    const steps = actions(step("Earlier", { until: iso(recording.started_at) }), query.size > 0 && step("Latest", {}));
    const most = isPooled(query.get("code")) ? "highest" : "most unusual";
    const why = unusual
      ? `Of the recordings behind the point that you chose, this has the ${most} value.`
      : "The point that you chose is a reading or an experimental value. This is the last recording of its period.";
    return [
      query.has("code") && hint(why),
      stripCard(recording, steps),
      h(
        "div.grid",
        null,
        card("Left and right", sidesOverlaid(recording)),
        card("Aortic pressure", aorticOverlaid(recording)),
      ),
    ];
  });
}
