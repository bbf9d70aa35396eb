// Follows the event stream, and says so when it is lost. EventSource cannot send a token, so this uses fetch.
import { request } from "./api.js";
import { clockTime, now } from "./time.js";

// The server sends something at least every 15 s.
const SILENCE_MS = 35000;
const RETRY_MS = 2000;

/** Emits `alert` and `measurements` with their data as `detail`, and `resync` when some may have been missed. */
export const liveEvents = new EventTarget();

const emit = (name, detail) => liveEvents.dispatchEvent(new CustomEvent(name, { detail }));
let lostAt = null;

function setConnected(connected) {
  if (connected === !lostAt) return;
  lostAt = connected ? null : now();
  document.body.classList.toggle("offline", !connected);
  document.getElementById("connection").textContent = connected
    ? ""
    : `No connection since ${clockTime(lostAt)}. What you see may be out of date, and new alerts will not appear.`;
  if (connected) emit("resync");
}

function deliver(block, place) {
  const fields = Object.fromEntries(block.split("\n").map((line) => line.split(/: (.*)/s, 2)));
  // A change between a screen's first load and the start of the stream would be missed, so screens reload.
  if (fields.event === "reset" || !place.id) emit("resync");
  else if (fields.event) emit(fields.event, JSON.parse(fields.data));
  place.id = fields.id ?? place.id;
}

async function listenOnce(place, signal) {
  const attempt = new AbortController();
  const giveUp = () => attempt.abort();
  let watchdog = setTimeout(giveUp, SILENCE_MS);
  signal.addEventListener("abort", giveUp, { signal: attempt.signal });
  addEventListener("offline", giveUp, { signal: attempt.signal });
  try {
    const headers = place.id ? { "Last-Event-ID": place.id } : {};
    const response = await request("/v1/events", { headers, signal: attempt.signal });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = "", chunk; !(chunk = await reader.read()).done;) {
      clearTimeout(watchdog);
      watchdog = setTimeout(giveUp, SILENCE_MS);
      setConnected(true);
      const blocks = (rest + chunk.value).split("\n\n");
      rest = blocks.pop();
      blocks.forEach((block) => deliver(block, place));
    }
  } finally {
    clearTimeout(watchdog);
    giveUp();
  }
}

export async function follow(signal) {
  const place = {};
  while (!signal.aborted) {
    await listenOnce(place, signal).catch(() => signal.aborted || setConnected(false));
    await new Promise((resolve) => setTimeout(resolve, lostAt ? RETRY_MS : 200));
  }
  setConnected(true);
}
