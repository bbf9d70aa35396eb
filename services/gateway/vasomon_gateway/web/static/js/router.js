// Screens are addressed after the #, so no patient's id reaches a server's or a proxy's log.
import { empty, fill, heading, link } from "./dom.js";

let leaving = new AbortController();

function match(pattern, path) {
  return new RegExp(`^${pattern.replace(/:(\w+)/g, "(?<$1>[\\w-]+)")}$`).exec(path);
}

const notFound = () => [heading("No such page"), empty(link("#/", "Go to the start"))];

/** A view gets its path's parameters, the `query`, `me`, and a `signal` that aborts when the person leaves it. */
export function show(routes, me, fallback = notFound) {
  leaving.abort();
  leaving = new AbortController();
  const [path, query] = (location.hash.slice(1) || "/").split("?");
  const pattern = Object.keys(routes).find((candidate) => match(candidate, path));
  const context = {
    ...(pattern && match(pattern, path).groups),
    query: new URLSearchParams(query),
    me,
    signal: leaving.signal,
  };
  const main = document.getElementById("main");
  document.querySelectorAll("dialog").forEach((dialog) => dialog.close());
  fill(main, (routes[pattern] ?? fallback)(context));
  // A patient's name stays out of the title, and so out of the browser's history.
  document.title = [main.querySelector("h1")?.textContent, "Vasomon"].filter(Boolean).join(" · ");
  markPlace(path);
  scrollTo(0, 0);
  main.focus({ preventScroll: true });
}

function markPlace(path) {
  const links = [...document.querySelectorAll("#bar nav a")];
  const here = links.findLast((item) => path.startsWith(item.hash.slice(1)));
  links.forEach((item) => (item.ariaCurrent = item === here ? "page" : null));
}

export const go = (path) => (location.hash = path);
