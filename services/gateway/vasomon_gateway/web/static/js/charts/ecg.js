// A waveform on ECG paper: 25 mm a second and 10 mm a millivolt, in rows. Lengths are in millimetres.
import { h, hint, svg } from "../dom.js";
import { clockTime } from "../time.js";
import { capital, words } from "../words.js";

const MM_PER_S = 25;
const MV_PER_UNIT = { mv: 1, uv: 0.001, µv: 0.001, μv: 0.001, v: 1000 };
const TALLEST_MM = 40;
const HEAD_MM = 5;
// A sensor that lies still must look still, not have its noise enlarged.
const LEAST_SPAN_G = 2;

const isAcceleration = (channel) => channel.kind.startsWith("accel_");

function spanOf(samples) {
  const sorted = samples.filter((value) => value !== null).sort((a, b) => a - b);
  const at = (share) => sorted[Math.round(share * (sorted.length - 1))] ?? 0;
  return { low: at(0.001), high: at(0.999) };
}

function gainOf(channel) {
  const { low, high } = spanOf(channel.samples);
  const mvPerUnit = channel.kind === "ecg" && MV_PER_UNIT[channel.unit?.toLowerCase()];
  const mmPerMv = mvPerUnit && [10, 5, 2.5].find((gain) => (high - low) * mvPerUnit * gain <= TALLEST_MM);
  const span = Math.max(high - low, isAcceleration(channel) ? LEAST_SPAN_G : 0);
  const mmPerUnit = mmPerMv ? mmPerMv * mvPerUnit : 18 / (span || 1);
  const heightMm = Math.max(25, 5 * Math.ceil(((high - low) * mmPerUnit + 3) / 5) + HEAD_MM);
  return { mmPerUnit, heightMm, text: mmPerMv ? `${mmPerMv} mm/mV` : "height not to scale" };
}

function paper(widthMm, heightMm) {
  const lines = (step) => {
    const every = (length, line) =>
      Array.from({ length: length / step + 1 }, (_, index) => line(index * step)).join("");
    return every(widthMm, (x) => `M${x} 0V${heightMm}`) + every(heightMm, (y) => `M0 ${y}H${widthMm}`);
  };
  return [svg("path", { class: "minor", d: lines(1) }), svg("path", { class: "major", d: lines(5) })];
}

function trace(channel, startS, lengthS, { mmPerUnit, heightMm }) {
  const indexAt = (timeS) => Math.max(0, Math.round((timeS - channel.offset_s) * channel.sample_rate_hz));
  const firstIndex = indexAt(startS);
  const samples = channel.samples.slice(firstIndex, indexAt(startS + lengthS) + 1);
  const { low, high } = spanOf(samples);
  const points = samples.map((value, index) => {
    if (value === null) return "";
    const x = (channel.offset_s + (firstIndex + index) / channel.sample_rate_hz - startS) * MM_PER_S;
    const y = (heightMm + HEAD_MM) / 2 - (value - (low + high) / 2) * mmPerUnit;
    return `${samples[index - 1] == null ? "M" : "L"}${x.toFixed(2)} ${y.toFixed(2)}`;
  });
  return svg("path", { class: "trace", d: points.join("") });
}

function eventsOf(recording) {
  return recording.windows.flatMap((window) => {
    const shiftS = (Date.parse(window.started_at) - Date.parse(recording.started_at)) / 1000;
    // Atrial fibrillation always comes with an irregular rhythm, which would only shade the strip twice.
    const isFibrillating = window.events.some(({ kind }) => kind === "atrial_fibrillation");
    const events = window.events.filter(({ kind }) => !(isFibrillating && kind === "irregular_rhythm"));
    return events.map((event) => ({ ...event, start_s: event.start_s + shiftS, end_s: event.end_s + shiftS }));
  });
}

function beatMark({ sure, ventricular }, x) {
  if (ventricular) return svg("text", { class: "ventricular", x, y: 4 }, "V");
  return svg("path", { class: sure ? "beat" : "beat unsure", d: `M${x - 1} 1.2h2l-1 2z` });
}

function rowOf(recording, channel, startS, lengthS, gain) {
  const [widthMm, { heightMm }] = [lengthS * MM_PER_S, gain];
  const x = (timeS) => Math.min(Math.max((timeS - startS) * MM_PER_S, 0), widthMm);
  const beats = channel.beats.filter((beat) => beat.time_s >= startS && beat.time_s < startS + lengthS);
  const events = eventsOf(recording).filter((event) => x(event.end_s) > x(event.start_s));
  const time = clockTime(Date.parse(recording.started_at) + startS * 1000);
  const caption = [time, ...new Set(events.map((event) => words(event.kind)))].join(" · ");
  const ventricular = beats.filter((beat) => beat.ventricular).length;
  const label = `${caption}, ${beats.length} beats${ventricular ? `, ${ventricular} of them ventricular` : ""}`;
  const drawing = svg(
    "svg",
    { viewBox: `0 0 ${widthMm} ${heightMm}`, role: "img", "aria-label": label },
    events.map((event) =>
      svg("rect", { class: "event", x: x(event.start_s), width: x(event.end_s) - x(event.start_s), height: heightMm }),
    ),
    paper(widthMm, heightMm),
    trace(channel, startS, lengthS, gain),
    beats.map((beat) => beatMark(beat, x(beat.time_s))),
  );
  return h("div.strip-row", null, h("span.hint", null, caption), drawing);
}

export function ecgStrip(recording, channel, rowS = innerWidth < 700 ? 4 : 10) {
  const gain = gainOf(channel);
  const endS = channel.offset_s + channel.samples.length / channel.sample_rate_hz;
  const rows = Array.from({ length: Math.ceil(endS / rowS - 0.02) }, (_, index) =>
    rowOf(recording, channel, index * rowS, rowS, gain),
  );
  const what = [capital(words(channel.kind)), words(channel.site), "25 mm/s", gain.text].filter(Boolean).join(", ");
  const letter = channel.beats.some((beat) => beat.ventricular) ? " V marks a beat that looks ventricular." : "";
  const marks = isAcceleration(channel) ? "" : ` ▼ marks a beat, ▽ an uncertain one.${letter}`;
  const key = `${what}. A large square is 0.2 s.${marks}`;
  return h("div.strip", null, hint(key), rows);
}
