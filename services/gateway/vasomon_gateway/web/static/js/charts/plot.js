// What all uPlot charts share: size, colours, axes and a key.
import { h, svg } from "../dom.js";

export const COLOURS = ["#0b6e80", "#b4530a", "#6b3fa0", "#2f6f2f", "#a3285f", "#4b5563"];
export const DASHES = { measured: [], estimated: [7, 4], experimental: [2, 4] };

const fontPx = () => Math.round(0.78 * parseFloat(getComputedStyle(document.documentElement).fontSize));

export function axis(more) {
  const lines = { stroke: "#e3e9eb", width: 1 };
  const font = `${fontPx()}px system-ui, sans-serif`;
  return { stroke: "#4a5b61", font, labelFont: font, grid: lines, ticks: { show: false }, size: 3 * fontPx(), ...more };
}

/** The chart is created once the element has a width, and destroyed when the element leaves the page. */
export function plot(options, data, height = 190) {
  const element = h("div.plot");
  element.style.height = `${height}px`;
  const observer = new ResizeObserver(() => {
    const size = { width: element.clientWidth, height };
    if (!element.isConnected && element.chart) {
      observer.disconnect();
      element.chart.destroy();
    } else if (size.width && element.chart) element.chart.setSize(size);
    else if (size.width) element.chart = new uPlot({ legend: { show: false }, ...options, ...size }, data, element);
  });
  observer.observe(element);
  return element;
}

/** Each entry has `colour`, `evidence`, `label`, and `dots` if it is not a line. */
export function key(entries, ...more) {
  const sample = ({ colour, evidence, dots }) => {
    const line = {
      x1: 0,
      x2: 28,
      y1: 4,
      y2: 4,
      stroke: colour,
      "stroke-width": 2.5,
      "stroke-dasharray": DASHES[evidence].join(" ") || null,
    };
    return svg(
      "svg",
      { viewBox: "0 0 28 8", "aria-hidden": "true" },
      dots ? svg("circle", { cx: 14, cy: 4, r: 4, fill: colour }) : svg("line", line),
    );
  };
  return h(
    "ul.key",
    null,
    entries.map((entry) => h("li", null, sample(entry), entry.label)),
    more,
  );
}
