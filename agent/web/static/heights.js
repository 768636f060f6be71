// Asks how to read a file whose heights are not above the take-off point.

import { Refusal, button, closeSheet, h, sheet } from "./dom.js";
import { sentence } from "./words.js";

// A drone of an earlier release names them by their flags.
const OPTIONS = /(?:`|--)(flat[-_]terrain|takeoff[-_]altitude|altitude)`?/g;
const WORDS = { f: "“The ground is level”", t: "the take-off altitude", a: "an altitude" };

/** Calls `read(options)`, and again with the operator's answers if its refusal asks for them. */
export async function withHeights(read, options = {}) {
  try {
    await read(options);
  } catch (error) {
    if (!(error instanceof Refusal && error.message.match(OPTIONS))) throw error;
    ask(read, error.message.replace(OPTIONS, (_, name) => WORDS[name[0]]));
  }
}

function ask(read, problem) {
  const flat = h("input", { type: "checkbox" });
  const [altitude, takeoff] = [0, 1].map(() => h("input", { type: "number", step: "any" }));
  const number = (input) => (input.value === "" ? null : input.valueAsNumber);
  const again = () => {
    closeSheet();
    const heights = { altitude: number(altitude), takeoff_altitude: number(takeoff) };
    return withHeights(read, { flat_terrain: flat.checked, ...heights });
  };
  sheet(
    "How high?",
    h("p", { class: "note warn" }, sentence(problem)),
    h("label", { class: "check" }, flat, "The ground is level (flat terrain)"),
    h("label", {}, "Altitude for a path that has none (m)", altitude),
    h("label", {}, "Take-off altitude in the file's own datum (m)", takeoff),
    button("Read it again", again, { class: "primary" }),
  );
}
