// The only way that elements are made. Strings become text nodes, so nobody's text can become markup.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  fill(element, children);
  return element;
}

/** `tag` may carry classes, as in "p.hint.small". */
export function h(tag, attributes, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = filled(document.createElement(name), attributes, children);
  element.classList.add(...classes);
  return element;
}

export function svg(tag, attributes, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
}

export const link = (href, ...children) => h("a", { href }, ...children);
export const button = (label, onclick, kind = "", more = {}) =>
  h(`button${kind}`, { type: "button", onclick, ...more }, label);
export const hint = (...children) => h("p.hint", null, ...children);
export const empty = (...children) => h("p.empty", null, ...children);
export const actions = (...children) => h("div.actions", null, ...children);
export const badge = (text, kind = "plain") => h(`span.badge.${kind}`, null, text);
export const card = (title, ...children) => h("section.card", null, title && h("h2", null, title), ...children);
export const heading = (title, ...beside) => h("div.heading", null, h("h1", null, title), ...beside);

/** On a phone each row becomes a block, whose cells show their column's name. */
export function table(columns, rows) {
  const cells = (row) => row.map((cell, index) => h("td", { "data-label": columns[index] }, h("div", null, cell)));
  return h(
    "table",
    null,
    h(
      "thead",
      null,
      h(
        "tr",
        null,
        columns.map((name) => h("th", { scope: "col" }, name)),
      ),
    ),
    h(
      "tbody",
      null,
      rows.map((row) => h("tr", null, cells(row))),
    ),
  );
}

let toastTimer;
export function toast(text) {
  const element = document.getElementById("toast");
  element.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (element.textContent = ""), 8000);
}
