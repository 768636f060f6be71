// Fields for every key that has no place of its own in the panel, from the missions' JSON Schema.

import { get } from "../api.js";
import { attempt, h } from "../dom.js";
import { sentence } from "../words.js";
import { assign, valueAt } from "./editor.js";
import { Form } from "./fields.js";

// Those that the page sets in other ways.
const ELSEWHERE = ["version", "kind", "origin", "base64", "path", "svg", "file", "easing", "import_warnings"];

const DIRECTED = /wind|velocity|direction/; // east, north and up

let schema = null;

/** A list that is folded away, and only worked out while it is open. */
export class MoreFields {
  #latest = null;

  constructor(editor, title) {
    this.editor = editor;
    this.form = new Form(editor);
    const ontoggle = attempt(async () => {
      schema ??= await get("schema");
      this.show(...this.#latest);
    });
    this.element = h("details", { ontoggle }, h("summary", {}, title), this.form.element);
  }

  /** For the object at `path`, but for the `shown` fields. */
  show(path, shown) {
    this.#latest = [path, shown];
    const { mission } = this.editor;
    const value = path && valueAt(mission, path);
    this.element.hidden = !(value instanceof Object) || Array.isArray(value) || "lat" in value;
    if (this.element.hidden || !this.element.open || !schema) return;
    const taken = new Set(shown.map((field) => String(field.path)));
    const fields = fieldsOf(shapeAt(mission, path), path, value, "");
    this.form.show(fields.filter((field) => !taken.has(String(field.path))));
  }
}

function variants(shape) {
  if (shape?.$ref) return variants(schema.$defs[shape.$ref.split("/").at(-1)]);
  const several = shape?.anyOf ?? shape?.oneOf;
  return several ? several.flatMap(variants) : shape && shape.type !== "null" ? [shape] : [];
}

/** Of a key's forms, the one that its value has, or else the first. */
function fitting(shape, value) {
  const type = Array.isArray(value) ? "array" : typeof value;
  const has = ({ properties = {} }) => type !== "object" || Object.keys(value ?? {}).every((key) => key in properties);
  return variants(shape).find((each) => each.type === type && has(each)) ?? variants(shape)[0];
}

function shapeAt(mission, path) {
  const own = variants(schema).find(({ properties }) => properties.kind.const === mission.kind);
  const step = (shape, key, n) => fitting(shape?.items ?? shape?.properties?.[key], valueAt(mission, path.slice(0, n + 1)));
  return path.reduce(step, own);
}

function fieldsOf(shape, path, value, prefix) {
  return Object.entries(shape?.properties ?? {}).flatMap(([key, declared]) => {
    const own = fitting(declared, value?.[key]);
    if (ELSEWHERE.includes(key) || !own) return [];
    const words = key.replace(/_deg$/, " (°)").replaceAll("_", " ");
    const label = prefix ? `${prefix}: ${words}` : sentence(words);
    const field = { label, path: [...path, key], about: declared.description, optional: true };
    const usual = declared.default ?? "";
    if (variants(declared).some(({ properties }) => properties?.lat)) return [{ ...field, type: "point" }];
    if (own.enum) return [{ ...field, choices: [...(usual ? [] : [""]), ...own.enum], fallback: usual }];
    if (own.type === "boolean") return [yesOrNo(field, usual)];
    if (own.type === "number" || own.type === "integer") return [{ ...field, placeholder: usual }];
    if (own.type === "string") return [{ ...field, type: own.maxLength > 1000 ? "lines" : "text" }];
    if (own.prefixItems?.every(({ type }) => type === "number")) {
      return [{ ...field, type: "vector", ...(!DIRECTED.test(key) && { units: own.prefixItems.map((_, n) => `${n + 1}`) }) }];
    }
    // A mesh is chosen as a file first.
    return key === "mesh" && !value?.mesh ? [] : fieldsOf(own, field.path, value?.[key], label);
  });
}

const yesOrNo = (field, usual) => ({
  ...field,
  choices: [...(usual === "" ? [""] : []), "no", "yes"],
  get: (mission) => ({ true: "yes", false: "no" })[valueAt(mission, field.path) ?? usual],
  set: (mission, word) => assign(mission, field.path, word && word === "yes"),
});
