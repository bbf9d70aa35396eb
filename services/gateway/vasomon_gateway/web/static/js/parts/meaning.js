// What a value means, in the catalogue's words for a patient.
import { CODES } from "../catalogue.js";
import { figure } from "../words.js";

export function meaning({ code, value, label, evidence, method }) {
  const { if_experimental, by_label, up_to, otherwise, note_by_method } = CODES[code].meaning;
  if (evidence === "experimental") return if_experimental;
  const asShown = Number(figure(code, value));
  const text = by_label[label] ?? up_to.find(([highest]) => asShown <= highest)?.[1] ?? otherwise;
  return [text, note_by_method[method]].filter(Boolean).join(" ");
}
