// Forms that show the API's refusal at the field it names, and dialogs that hold them.
import { actions, button, fill, h, toast } from "./dom.js";

let count = 0;

function labelled(label, control, help) {
  control.id = `field-${++count}`;
  control.setAttribute("aria-describedby", `${control.id}-help ${control.id}-error`);
  return h(
    "div.field",
    null,
    h("label", { for: control.id }, label),
    h("p.hint", { id: `${control.id}-help` }, help),
    control,
    h("p.error", { id: `${control.id}-error` }),
  );
}

export const input = (label, name, { help, ...more } = {}) => labelled(label, h("input", { name, ...more }), help);
export const number = (label, name, more) =>
  input(label, name, { type: "number", step: "any", inputmode: "decimal", ...more });
export const password = (label, name, autocomplete, more) =>
  input(label, name, { type: "password", required: true, autocomplete, ...more });
export const note = (label, name, more) => labelled(label, h("textarea", { name, rows: 3, maxlength: 2000, ...more }));
export const checkbox = (label, name, checked) =>
  h("label.check", null, h("input", { type: "checkbox", name, checked }), label);
export const row = (...fields) => h("div.fields", null, ...fields);

/** `options` are pairs of value and text. */
export function select(label, name, options, { value, help, ...more } = {}) {
  const choices = options.map(([choice, text]) => h("option", { value: choice, selected: choice === value }, text));
  return labelled(label, h("select", { name, ...more }, choices), help);
}

function valueOf(control) {
  if (control.type === "checkbox") return control.checked;
  if (control.type === "file") return [...control.files];
  if (control.value === "") return undefined;
  if (control.type === "datetime-local") return new Date(control.value).toISOString();
  return control.type === "number" ? control.valueAsNumber : control.value;
}

function showError(element, error) {
  if (error.advice) element.prepend(h("p.callout.emergency", { role: "alert" }, error.advice));
  const control = error.field && element.elements[error.field.split(/[.[]/)[0]];
  const place = control && document.getElementById(`${control.id}-error`);
  if (!place) return fill(element.querySelector(".form-error"), error.message);
  place.textContent = error.message;
  control.setAttribute("aria-invalid", "true");
  control.focus();
}

/** `submit` gets the values by name, without the empty ones, and the form. */
export function form(fields, label, submit, ...moreButtons) {
  const send = h("button.primary", { type: "submit" }, label);
  const element = h("form.stack", null, fields, h("p.error.form-error", { role: "alert" }), actions(send, moreButtons));
  element.addEventListener("submit", async (event) => {
    event.preventDefault();
    // The button uses `ariaDisabled`, because `disabled` would take the keyboard focus away from it.
    if (send.ariaDisabled) return;
    send.ariaDisabled = "true";
    element.querySelectorAll(".error").forEach((place) => fill(place));
    element.querySelector(".emergency")?.remove();
    const controls = [...element.elements].filter((control) => control.name);
    controls.forEach((control) => control.removeAttribute("aria-invalid"));
    try {
      await submit(Object.fromEntries(controls.map((control) => [control.name, valueOf(control)])), element);
    } catch (error) {
      if (error.status === undefined) console.error(error);
      showError(element, error);
      element.querySelector(".emergency")?.scrollIntoView({ block: "center" });
    }
    send.ariaDisabled = null;
  });
  return element;
}

function dialog(title, content) {
  const element = h("dialog", { "aria-labelledby": `dialog-${++count}`, onclose: () => element.remove() });
  const close = () => element.close();
  fill(element, h("h2", { id: `dialog-${count}` }, title), content(close));
  document.body.append(element);
  element.showModal();
}

export function ask(title, fields, label, submit) {
  dialog(title, (close) => {
    const andClose = async (values) => {
      await submit(values);
      close();
    };
    return form(fields, label, andClose, button("Cancel", close));
  });
}

export const confirmFirst = (title, text, label, submit) => ask(title, h("p", null, text), label, submit);

/** Shows a code or token that cannot be looked up later. */
export function showSecret(title, secret, text) {
  const copy = () => navigator.clipboard.writeText(secret).then(() => toast("Copied."));
  dialog(title, (close) => {
    const buttons = actions(button("Done", close, ".primary"), navigator.clipboard && button("Copy", copy));
    return h("div.stack", null, h("code.secret", null, secret), h("p", null, text), buttons);
  });
}

/** Wraps the action of a button that has no form, and shows its error in a toast. */
export const reporting = (work) => () => work().catch((error) => toast(error.message));
