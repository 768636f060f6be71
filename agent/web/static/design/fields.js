// Forms. A field is {label, path} or {label, get(mission), set(mission, value)}, and has a `type`:
// "number" (the default; with `optional` it may be empty), "point", "vector" (of `units`), "text",
// "lines", or "choice" of `choices` ("wide" for one that takes a whole row).

import { fill, h } from "../dom.js";
import { heightKey } from "../scene/geo.js";
import { assign, valueAt } from "./editor.js";

const AXES = ["east", "north", "up"];
const HEIGHTS = { alt: "up", agl: "above ground", amsl: "above sea" };

// What is being typed counts before a press elsewhere changes what the field stands for.
addEventListener("pointerdown", ({ target }) => {
  const typing = /** @type {HTMLElement} */ (document.activeElement);
  if (typing?.matches(".form :is(input, textarea)") && target !== typing && !isStop(target)) typing.blur();
}, { capture: true });

const isStop = (element) => Boolean(element.closest?.("footer"));

/** Whether a key that is pressed in this element belongs to its text. */
export const isTyping = (element) => element.matches("input:not([type=range], [type=checkbox]), textarea, select");

/** Whether it holds what the mission has, so that there is no typing to undo. */
export const isCommitted = (element) => textIn(element) === element.dataset.shown;

/** A new line at the end is one that is still to be typed. */
const textIn = ({ type, value }) => (type === "textarea" ? value.trimEnd() : value);

export const choice = (label, key, choices) => ({ label, path: [key], choices, fallback: choices[0] });

export const optional = (label, path, placeholder) => ({ label, path, placeholder, optional: true });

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
    const layout = JSON.stringify([selection, this.#parts.map(({ label, choices }) => [label, choices])]);
    if (layout !== this.#layout) {
      this.#layout = layout;
      // Removing a field that is being typed in would send its text to another item.
      this.#inputs = [];
      fill(this.element, rows.map(([field, parts]) => this.#row(field, parts)));
    }
    this.#parts.forEach((part, index) => {
      const input = this.#inputs[index];
      const value = String(read(part, mission) ?? part.fallback ?? "");
      if (input !== document.activeElement || (input.dataset.shown !== value && textIn(input) !== value)) input.value = value;
      input.dataset.shown = value;
    });
  }

  #row(field, parts) {
    const inputs = parts.map((part) => this.#input(part));
    if (parts[0] === field) return h("label", { class: field.type, title: field.about }, field.label, inputs);
    const cells = inputs.map((input, n) => h("label", {}, input, h("small", {}, parts[n].unit)));
    return h("fieldset", { title: field.about }, h("legend", {}, field.label), cells);
  }

  #input({ label, type = "number", choices, placeholder }) {
    const attributes = { "aria-label": label, placeholder, onchange: () => this.#commit(input) };
    const options = choices?.map((value) => h("option", { value }, value.replaceAll("_", " ")));
    const tag = choices ? "select" : type === "lines" ? "textarea" : "input";
    const input = h(tag, tag === "input" ? { ...attributes, type, step: "any" } : attributes, options);
    if (tag === "textarea") input.addEventListener("keyup", ({ key }) => key === "Enter" && input.dispatchEvent(new Event("change")));
    this.#inputs.push(input);
    return input;
  }

  #commit(input) {
    const part = this.#parts[this.#inputs.indexOf(input)];
    if (!part || isCommitted(input)) return;
    const isEmpty = textIn(input) === "";
    const value = isEmpty ? undefined : input.type === "number" ? input.valueAsNumber : textIn(input);
    const isUnreadable = input.validity.badInput;
    // Also puts back the old value where the edit is refused.
    if (input.type !== "textarea" || isEmpty) input.value = input.dataset.shown;
    if (isUnreadable || (isEmpty && !part.optional)) return;
    this.editor.edit((mission) => void write(part, mission, value));
  }
}

const read = (part, mission) => (part.get ? part.get(mission) : valueAt(mission, part.path));

const write = (part, mission, value) => (part.set ? part.set(mission, value) : assign(mission, part.path, value));

/** A point or a vector is written whole, so a field's `set` sees a typed one as it does a dragged one. */
function partsOf(field, mission) {
  if (field.type !== "point" && field.type !== "vector") return [field];
  const units = field.units ?? AXES;
  const whole = read(field, mission) ?? units.map(() => 0);
  const keys = Array.isArray(whole)
    ? whole.map((_, axis) => [axis, units[axis]])
    : [["lat", "lat"], ["lon", "lon"], [heightKey(whole), HEIGHTS[heightKey(whole)]]];
  return keys.slice(0, field.isFlat ? 2 : 3).map(([key, unit]) => ({
    label: `${field.label} ${unit}`,
    unit,
    optional: field.optional,
    get: (shown) => read(field, shown)?.[key],
    set: (edited, value) =>
      write(field, edited, value === undefined ? value : Object.assign(structuredClone(whole), { [key]: value })),
  }));
}
