// Forms. A field is {label, path} or {label, get(mission), set(mission, value)}, and has a `type`:
// "number" (the default; with `optional` it may be empty), "point", "text", or "choice" of `choices`.

import { fill, h } from "../dom.js";
import { assign, valueAt } from "./editor.js";

const LOCAL_PARTS = [[0, "east"], [1, "north"], [2, "up"]];
const GEOGRAPHIC_PARTS = [["lat", "lat"], ["lon", "lon"], ["alt", "up"]];

/** Keeps its inputs while the fields stay the same, so that typing and tabbing are not upset. */
export class Form {
  element = h("div", { class: "form" });
  #layout = null;
  #inputs = [];
  #parts = [];

  constructor(editor) {
    this.editor = editor;
  }

  show(fields) {
    const { mission, selection } = this.editor;
    const rows = fields.map((field) => [field, partsOf(field, mission)]);
    this.#parts = rows.flatMap(([, parts]) => parts);
    const layout = JSON.stringify([selection, this.#parts.map(({ label }) => label)]);
    if (layout !== this.#layout) {
      this.#layout = layout;
      // Removing a field that is being typed in would send its text to another item.
      this.#inputs = [];
      fill(this.element, rows.map(([field, parts]) => this.#row(field, parts)));
    }
    this.#parts.forEach((part, index) => {
      const input = this.#inputs[index];
      const value = String(read(part, mission) ?? part.fallback ?? "");
      if (input !== document.activeElement || input.dataset.shown !== value) input.value = value;
      input.dataset.shown = value;
    });
  }

  #row(field, parts) {
    const inputs = parts.map((part) => this.#input(part));
    if (field.type !== "point") return h("label", { class: field.type }, field.label, inputs);
    const cells = inputs.map((input, n) => h("label", {}, input, h("small", {}, parts[n].unit)));
    return h("fieldset", {}, h("legend", {}, field.label), cells);
  }

  #input({ label, type = "number", choices, placeholder }) {
    const attributes = { "aria-label": label, placeholder, onchange: () => this.#commit(input) };
    const input = choices
      ? h("select", attributes, choices.map((choice) => h("option", {}, choice)))
      : h("input", { ...attributes, type, step: "any" });
    this.#inputs.push(input);
    return input;
  }

  #commit(input) {
    const part = this.#parts[this.#inputs.indexOf(input)];
    if (!part) return;
    const value = input.type === "number" ? input.valueAsNumber : input.value;
    const isEmpty = input.value === "";
    // Also puts back the old value where the edit is refused.
    input.value = input.dataset.shown;
    if (isEmpty && !part.optional) return;
    this.editor.edit((mission) => {
      if (part.set) part.set(mission, isEmpty ? undefined : value);
      else assign(mission, part.path, isEmpty ? undefined : value);
    });
  }
}

const read = (part, mission) => (part.get ? part.get(mission) : valueAt(mission, part.path));

function partsOf(field, mission) {
  if (field.type !== "point") return [field];
  const parts = Array.isArray(valueAt(mission, field.path)) ? LOCAL_PARTS : GEOGRAPHIC_PARTS;
  return parts.map(([key, unit]) => ({ label: `${field.label} ${unit}`, unit, path: [...field.path, key] }));
}
