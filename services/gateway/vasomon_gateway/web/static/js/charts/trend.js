// Buckets over time: the median as a line, the range and the interval behind it, and nothing across a gap.
import { empty, h } from "../dom.js";
import { dateTime } from "../time.js";
import { figure, range } from "../words.js";
import { COLOURS, DASHES, axis, key, plot } from "./plot.js";

const seconds = (moment) => Date.parse(moment) / 1000;

function onGrid(trends, series) {
  const [start, step] = [seconds(trends.since), trends.bucket_s];
  const times = Array.from({ length: (seconds(trends.until) - start) / step }, (_, index) => start + index * step);
  const lines = series.map((one, index) => {
    const slots = Array(times.length).fill(null);
    for (const bucket of one.buckets) slots[(seconds(bucket.start) - start) / step] = bucket;
    return { ...one, slots, colour: COLOURS[index % COLOURS.length] };
  });
  return { times, lines };
}

function extent(lines, normal) {
  const values = lines.flatMap(({ buckets }) => buckets.flatMap((b) => [b.min, b.max, ...(b.interval ?? [])]));
  values.push(...lines.flatMap(({ scale }) => scale ?? []));
  const [low, high] = [Math.min(...values, ...normal.flat()), Math.max(...values, ...normal.flat())];
  const margin = (high - low || 1) * 0.08;
  return [low - margin, high + margin];
}

function bar(chart, colour, left, width, [low, high]) {
  const top = chart.valToPos(high, "y", true);
  chart.ctx.fillStyle = colour;
  chart.ctx.fillRect(left, top, width, chart.valToPos(low, "y", true) - top);
}

function drawBehind(chart, { times, lines }, normal) {
  const width = chart.bbox.width / times.length;
  for (const band of normal) bar(chart, "#2f8f4e1f", chart.bbox.left, chart.bbox.width, band);
  for (const { slots, colour } of lines) {
    slots.forEach((bucket, index) => {
      if (!bucket) return;
      const middle = chart.valToPos(times[index], "x", true);
      const [left, right] = [Math.round(middle - width / 2), Math.round(middle + width / 2)];
      if (bucket.interval) bar(chart, `${colour}1c`, left, right - left, bucket.interval);
      bar(chart, `${colour}55`, left, right - left, [bucket.min, bucket.max]);
    });
  }
}

/** A reading, or a value with no neighbour and so no line, gets a dot: filled if measured, hollow if not. */
function drawLonePoints(chart, { times, lines }) {
  const { ctx } = chart;
  for (const { slots, colour, evidence, dots } of lines) {
    slots.forEach((bucket, index) => {
      if (!bucket || (!dots && (slots[index - 1] || slots[index + 1]))) return;
      const radius = (slots.filter(Boolean).length > 40 ? 1.8 : 3.5) * devicePixelRatio;
      Object.assign(ctx, {
        fillStyle: evidence === "measured" ? colour : "#fff",
        strokeStyle: colour,
        lineWidth: 1.4 * devicePixelRatio,
      });
      ctx.setLineDash([]);
      ctx.beginPath();
      ctx.arc(
        chart.valToPos(times[index], "x", true),
        chart.valToPos(bucket.median, "y", true),
        radius,
        0,
        2 * Math.PI,
      );
      ctx.fill();
      ctx.stroke();
    });
  }
}

function describe({ times, lines }, index) {
  const parts = lines
    .filter(({ slots }) => slots[index])
    .map(({ slots, code, name }) => {
      const { median, min, max, interval, text } = slots[index];
      if (text) return `${text} ${name}`.trim();
      const spread = figure(code, min) === figure(code, max) ? "" : ` (${range(code, [min, max])})`;
      return `${name} ${figure(code, median)}${spread}${interval ? `, likely ${range(code, interval)}` : ""}`.trim();
    });
  return `${dateTime(times[index] * 1000)}: ${parts.join("; ")}`;
}

function tickLabels(_, ticks, __, ___, stepS) {
  const style = stepS >= 86400 ? { month: "short", day: "numeric" } : { hour: "numeric", minute: "2-digit" };
  const weekday = stepS < 86400 && ticks.at(-1) - ticks[0] > 86400 ? "short" : undefined;
  return ticks.map((tick) => new Date(tick * 1000).toLocaleString([], { ...style, weekday }));
}

function chartOptions(grid, normal, stepS, onCursor) {
  const { times, lines } = grid;
  const stroke = ({ colour, evidence }) => {
    return {
      stroke: colour,
      width: 2,
      dash: DASHES[evidence].map((length) => length * devicePixelRatio),
      points: { show: false },
    };
  };
  return {
    scales: { x: { range: [times[0] - stepS / 2, times.at(-1) + stepS / 2] }, y: { range: extent(lines, normal) } },
    axes: [axis({ values: tickLabels, space: 95, size: 30 }), axis()],
    series: [{}, ...lines.map(stroke)],
    cursor: { y: false, drag: { x: false, y: false }, points: { show: false } },
    hooks: {
      drawAxes: [(chart) => drawBehind(chart, grid, normal)],
      draw: [(chart) => drawLonePoints(chart, grid)],
      setCursor: [(chart) => chart.cursor.idx != null && onCursor(chart.cursor.idx)],
    },
  };
}

/**
 * Each of `series` has a short `name`, a full `label`, and perhaps a `scale` that the axis must cover. A bucket's
 * `text` replaces its numbers. `onPick` gets a bucket's start and end, in ms.
 */
export function trendChart(trends, series, { title, normal, onPick }) {
  if (!series.length) return empty("No values in this period.");
  const grid = onGrid(trends, series);
  const filled = [...grid.times.keys()].filter((index) => grid.lines.some(({ slots }) => slots[index]));
  const readout = h("p.hint.readout");
  let place = filled.length - 1;
  const moveTo = (next) => {
    place = Math.min(Math.max(next, 0), filled.length - 1);
    readout.textContent = describe(grid, filled[place]);
  };
  const moveNear = (index) =>
    moveTo(filled.reduce((best, at, n) => (Math.abs(at - index) < Math.abs(filled[best] - index) ? n : best), 0));
  const data = [grid.times, ...grid.lines.map(({ slots }) => slots.map((bucket) => bucket?.median ?? null))];
  const drawing = plot(chartOptions(grid, normal, trends.bucket_s, moveNear), data);
  const pick = () => onPick?.(grid.times[filled[place]] * 1000, (grid.times[filled[place]] + trends.bucket_s) * 1000);
  const onclick = (event) => {
    moveNear(drawing.chart.posToIdx(event.clientX - drawing.chart.over.getBoundingClientRect().left));
    pick();
  };
  const onkeydown = (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }[event.key];
    if (event.key === "Enter") pick();
    if (!step) return;
    event.preventDefault();
    readout.ariaLive = "polite";
    const next = Math.min(Math.max(place + step, 0), filled.length - 1);
    drawing.chart.setCursor({ left: drawing.chart.valToPos(grid.times[filled[next]], "x"), top: 10 });
    moveTo(next);
  };
  moveTo(place);
  const label = `Chart of ${title}. Arrow keys step through it${onPick ? ", and Enter opens the waveform" : ""}.`;
  const control = {
    tabindex: 0,
    role: "application",
    "aria-label": label,
    "data-key": title,
    class: onPick && "pickable",
    onclick,
    onkeydown,
  };
  const band = normal.length > 0 && h("li", null, h("span.swatch"), "usual range");
  return h("div.trend", null, h("div", control, drawing), readout, key(grid.lines, band));
}
