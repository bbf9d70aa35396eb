// A part of a screen that loads its own data, with its loading, error and empty states.
import { get } from "./api.js";
import { actions, button, empty, fill, h } from "./dom.js";
import { liveEvents } from "./live.js";

const identity = (element) => element.dataset.key ?? element.getAttribute("href") ?? element.textContent;

/** Keeps the keyboard focus on the same control across a refresh. */
function refill(element, content) {
  const focused = element.contains(document.activeElement) && identity(document.activeElement);
  fill(element, content);
  if (!focused) return;
  const same = [...element.querySelectorAll("a, button, [tabindex]")].find((other) => identity(other) === focused);
  same?.focus({ preventScroll: true });
}

export function failure(error, retry, lead = "") {
  return h("div.failure", { role: "alert" }, h("p", null, lead, error.message), button("Try again", retry));
}

/** `render` is async, and gets a function that runs it again. The element has that too, as `refresh`. */
export function panel(render) {
  const trouble = h("div");
  const content = h("div.stack", null, h("p.loading", null, "Loading…"));
  const element = h("div.stack.panel", { "aria-busy": "true" }, trouble, content);
  let asked = 0;
  let shown = 0;
  element.show = (result) => refill(content, result);
  element.refresh = async () => {
    const turn = ++asked;
    try {
      const result = await render(element.refresh);
      if (turn < shown) return;
      shown = turn;
      element.show(result);
      fill(trouble);
    } catch (error) {
      if (error.status === undefined) console.error(error);
      if (turn < shown) return;
      if (!shown) fill(content);
      fill(trouble, failure(error, element.refresh, shown ? "This could not be brought up to date. " : ""));
    }
    element.removeAttribute("aria-busy");
  };
  element.refresh();
  return element;
}

function throttled(work, pauseMs, signal) {
  let timer = null;
  let lastMs = -Infinity;
  const run = () => {
    [timer, lastMs] = [null, performance.now()];
    if (!signal.aborted) work();
  };
  return () => (timer ??= setTimeout(run, Math.max(200, lastMs + pauseMs - performance.now())));
}

/** Refreshes a panel until `signal` ends: at once for an alert, and at most every `valuesMs` for values. */
export function keptCurrent(element, { signal, patientId, valuesMs, alerts = true }) {
  const soon = throttled(element.refresh, 1000, signal);
  const on = (name, refresh) => {
    const mine = ({ detail }) => !patientId || !detail || detail.patient_id === patientId;
    liveEvents.addEventListener(name, (event) => mine(event) && refresh(), { signal });
  };
  on("resync", soon);
  if (alerts) on("alert", soon);
  if (valuesMs) on("measurements", throttled(element.refresh, valuesMs, signal));
  // A window with no values, a back-fill and a newly shared patient send no event, so the panel is also polled.
  return polled(element, signal, 60000);
}

export function polled(element, signal, everyMs) {
  const timer = setInterval(() => document.hidden || element.refresh(), everyMs);
  signal.addEventListener("abort", () => clearInterval(timer));
  return element;
}

/** A list that grows by a page at a time. `query` may be a function, for filters that change. */
export function pagedPanel(path, query, render, nothing) {
  let pages = 1;
  return panel(async (refresh) => {
    const items = [];
    let cursor;
    for (let count = 0; count < pages && cursor !== null; count++) {
      const page = await get(path, { limit: 50, ...(query instanceof Function ? query() : query), cursor });
      items.push(...page.items);
      cursor = page.next;
    }
    const more = cursor && actions(button("Show more", () => refresh(pages++)));
    return items.length ? [await render(items, refresh), more] : empty(nothing);
  });
}
