// Local times, and ages that keep counting without new data.
import { h } from "./dom.js";

const UNITS = [
  ["day", 86400],
  ["hour", 3600],
  ["minute", 60],
];
let skewMs = 0;

/** The time by the server's clock. By a phone's clock that runs slow, old data would look fresh. */
export const now = () => Date.now() + skewMs;

export function noteServerTime(header) {
  const difference = Date.parse(header) - Date.now();
  if (Number.isFinite(difference)) skewMs = Math.abs(difference) > 5000 ? difference : 0;
}

export const dateTime = (moment) => new Date(moment).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
export const exactTime = (moment) => new Date(moment).toLocaleString([], { dateStyle: "medium", timeStyle: "medium" });
export const clockTime = (moment) => new Date(moment).toLocaleTimeString([], { timeStyle: "medium" });
export const birthDate = (day) => new Date(`${day}T12:00`).toLocaleDateString([], { dateStyle: "medium" });
export const iso = (moment) => new Date(moment).toISOString();
export const isPast = (moment) => Date.parse(moment) <= now();

export function duration(seconds) {
  const [unit, length] = UNITS.find(([, length]) => seconds >= 2 * length) ?? ["second", 1];
  const count = Math.floor(seconds / length);
  return `${count} ${unit}${count === 1 ? "" : "s"}`;
}

/** A duration in words with no rounding, for showing a setting. */
export function exactDuration(seconds) {
  const [unit, length] = UNITS.find(([, length]) => seconds >= length && seconds % length === 0) ?? ["second", 1];
  return `${seconds / length} ${unit}${seconds === length ? "" : "s"}`;
}

function ageText(moment) {
  const seconds = (now() - Date.parse(moment)) / 1000;
  if (seconds < 60) return "under a minute ago";
  return seconds < 120 ? "1 minute ago" : `${duration(seconds)} ago`;
}

export const age = (moment) => h("time.age", { datetime: moment, title: exactTime(moment) }, ageText(moment));

/** Attributes for an element that gets the class `stale` from that time on. */
export const staleFrom = (moment) => ({ "data-stale-at": moment, class: isPast(moment) && "stale" });

setInterval(() => {
  for (const element of document.querySelectorAll("time.age")) element.textContent = ageText(element.dateTime);
  for (const element of document.querySelectorAll("[data-stale-at]")) {
    element.classList.toggle("stale", isPast(element.dataset.staleAt));
  }
}, 2000);
