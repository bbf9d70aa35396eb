// Averaged beats laid over each other: left and right, and a peripheral one with the aortic estimate.
import { empty, h, hint } from "../dom.js";
import { capital, words } from "../words.js";
import { COLOURS, DASHES, axis, key, plot } from "./plot.js";

const STEP_S = 0.004;

function valueAt({ samples, sample_rate_hz, startS = 0 }, timeS) {
  const place = (timeS - startS) * sample_rate_hz;
  const index = Math.floor(place);
  if (index < 0 || index + 1 >= samples.length) return null;
  return samples[index] + (place - index) * (samples[index + 1] - samples[index]);
}

function overlay(title, beats, unit, explanation) {
  const endS = Math.max(...beats.map((beat) => (beat.startS ?? 0) + beat.samples.length / beat.sample_rate_hz));
  const times = Array.from({ length: Math.ceil(endS / STEP_S) }, (_, index) => index * STEP_S);
  const lines = beats.map((beat, index) => ({ ...beat, colour: COLOURS[index] }));
  const stroke = ({ colour, evidence }) => ({
    stroke: colour,
    width: 2.5,
    dash: DASHES[evidence],
    points: { show: false },
  });
  const options = {
    scales: { x: { time: false } },
    axes: [
      axis({ values: (_, ticks) => ticks.map((tick) => `${tick} s`), size: 30 }),
      axis({ label: unit, labelSize: 18 }),
    ],
    series: [{}, ...lines.map(stroke)],
    cursor: { show: false },
  };
  const drawing = plot(options, [times, ...beats.map((beat) => times.map((timeS) => valueAt(beat, timeS)))], 210);
  return h(
    "div.trend",
    null,
    h("h3", null, title),
    h("div", { role: "img", "aria-label": `${title}. ${explanation}` }, drawing),
    key(lines),
    hint(explanation),
  );
}

/** How much later the first channel's peaks come than the second's. */
function delayS(channel, other) {
  const [times, others] = [channel, other].map(({ beats }) =>
    beats.filter((beat) => beat.sure).map((beat) => beat.time_s),
  );
  const nearest = (timeS) =>
    others.map((otherS) => timeS - otherS).reduce((a, b) => (Math.abs(b) < Math.abs(a) ? b : a), Infinity);
  const median = times.map(nearest).sort((a, b) => a - b)[times.length >> 1];
  return Number.isFinite(median) ? median : 0;
}

function sidePair(place, left, right) {
  const delay = delayS(left, right);
  const beats = [
    [left, delay],
    [right, 0],
  ].map(([channel, peakS]) => {
    const { samples, sample_rate_hz } = channel.averaged_pulse;
    const [low, high] = [Math.min(...samples), Math.max(...samples)];
    const scaled = samples.map((value) => (100 * (value - low)) / (high - low || 1));
    const startS = peakS - samples.indexOf(high) / sample_rate_hz;
    return { samples: scaled, sample_rate_hz, startS, evidence: "measured", label: words(channel.site) };
  });
  const earliestS = Math.min(...beats.map((beat) => beat.startS));
  const lag = `The left peak comes ${Math.abs(Math.round(delay * 1000))} ms ${delay < 0 ? "before" : "after"} the right.`;
  const shifted = beats.map((beat) => ({ ...beat, startS: beat.startS - earliestS }));
  return overlay(`${capital(place)} pulses`, shifted, "% of its height", `${lag} Each is scaled to its own height.`);
}

export function sidesOverlaid({ channels }) {
  const at = (site) => channels.find((channel) => channel.site === site && channel.averaged_pulse);
  const places = ["ankle", "toe", "finger", "wrist", "radial", "brachial"].filter(
    (place) => at(`left_${place}`) && at(`right_${place}`),
  );
  if (!places.length) return empty("This takes clear pulses at the same place on both sides.");
  return h(
    "div.stack",
    null,
    places.map((place) => sidePair(place, at(`left_${place}`), at(`right_${place}`))),
  );
}

export function aorticOverlaid({ windows }) {
  const window = windows.findLast(({ waveforms }) => waveforms.some((beat) => beat.name === "aortic_beat"));
  if (!window) {
    const reason = windows.at(-1)?.withheld.find(({ code }) => code === "central_systolic")?.reason;
    return empty(reason ?? "This takes a pressure sensor at the wrist or the upper arm.");
  }
  const aortic = window.waveforms.find((beat) => beat.name === "aortic_beat");
  const peripheral = window.waveforms.find((beat) => beat.name === "peripheral_beat" && beat.site === aortic.site);
  const beats = [
    { ...peripheral, evidence: "measured", label: words(peripheral.site) },
    { ...aortic, evidence: "estimated", label: "aorta, estimated" },
  ];
  return overlay("Averaged beat", beats, aortic.unit, "The aortic beat is worked out from the other, not measured.");
}
