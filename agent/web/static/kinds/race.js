// Races: a handle for the start and for each gate, and one for the tolerance of the selected gate.

import { choice, optional } from "../design/fields.js";
import { Refusal } from "../dom.js";
import { line, marker, sphere } from "../scene/shapes.js";
import { add, distance, rounded } from "../scene/vectors.js";

const TOLERANCE = 0.3; // m, where the mission gives none
const GRIP = 2; // m from a gate's edge to its handle, which would else hide under the gate's own
const CIRCUIT = [[10, 25, 6], [-5, 40, 9], [-20, 25, 4], [-5, 12, 6], [0, 10, 5]];

// A gate is a point, or an object with a position.
const placeOf = (gate) => gate.position ?? gate;
const pathTo = (mission, item) => (item[0] === "waypoints" && mission.waypoints[item[1]].position ? [...item, "position"] : item);

/** @type {import("../kind").Kind<import("../schemas").Race>} */
export default {
  title: "Race",
  live: false,

  starters: {
    Race: {
      about: "The least time through gates",
      make: () => ({ start: [0, 5, 5], waypoints: structuredClone(CIRCUIT), tolerance: 0.5 }),
    },
  },

  tools: [
    {
      label: "Add gate",
      tap({ start, waypoints }, position, { selection, point }) {
        const index = selection?.[0] === "start" ? 0 : (selection?.[0] === "waypoints" ? selection[1] : waypoints.length - 1) + 1;
        waypoints.splice(index, 0, point(position, placeOf(waypoints[index - 1] ?? start)));
        return ["waypoints", index];
      },
    },
  ],

  handles({ waypoints, tolerance = TOLERANCE }, { local, selection }) {
    const gates = waypoints.map((_, index) => {
      const [item, label] = [["waypoints", index], `${index + 1}`];
      return { item, path: pathTo({ waypoints }, item), name: `Gate ${label}`, label, colour: "plan" };
    });
    const start = { item: ["start"], path: ["start"], name: "Start", label: "S", colour: "plan", form: "square" };
    const chosen = selection?.[0] === "waypoints" && waypoints[selection[1]];
    if (!chosen) return [start, ...gates];
    const width = {
      item: selection,
      position: add(local(placeOf(chosen)), [(chosen.tolerance ?? tolerance) + GRIP, 0, 0]),
      label: "↔",
      colour: "target",
      form: "diamond",
      move(mission, position) {
        const owner = chosen.tolerance == null ? mission : mission.waypoints[selection[1]];
        owner.tolerance = rounded(Math.max(distance(position, local(placeOf(chosen))) - GRIP, 0));
      },
    };
    return [start, ...gates, width];
  },

  shapes: ({ start, waypoints, tolerance = TOLERANCE }, { local }) => [
    line([start, ...waypoints].map((gate) => local(placeOf(gate))), { colour: "muted", width: 1 }),
    ...waypoints.map((gate) => sphere(local(placeOf(gate)), gate.tolerance ?? tolerance, { colour: "target", solid: true })),
  ],

  flightShapes: ({ gates = [] }, offset) =>
    gates.flatMap(({ position, tolerance }, n) => [
      sphere(add(position, offset), Math.max(tolerance, 0.2), { colour: "target", solid: true }),
      ...(gates.slice(0, n).some((each) => distance(each.position, position) < 0.01) ? [] : [marker(add(position, offset), { colour: "target", label: `${n + 1}`, size: 8 })]),
    ]),

  fields: () => [
    { label: "Tolerance (m)", path: ["tolerance"], fallback: TOLERANCE },
    optional("Laps", ["laps"], 1),
    choice("Finish", "finish", ["hover", "pass"]),
    choice("Method", "method", ["legs", "cpc"]),
    { label: "Reserve (0 to 1)", path: ["limits", "reserve"], optional: true },
  ],

  itemFields: (mission, item) => [
    { label: "Position", type: "point", path: pathTo(mission, item) },
    ...(item[0] === "waypoints"
      ? [{ label: "Its own tolerance (m)", ...ofGate(item[1], "tolerance") }, { label: "Crossed towards", type: "vector", ...ofGate(item[1], "direction") }]
      : []),
  ],

  remove({ waypoints }, [, index]) {
    if (waypoints.length <= 1) throw new Refusal("A race needs a gate.");
    waypoints.splice(index, 1);
  },
};

/** A gate is a bare point until it has a rule of its own. */
const ofGate = (index, key) => ({
  optional: true,
  path: ["waypoints", index, key],
  set({ waypoints }, value) {
    const gate = { ...(waypoints[index].position ? waypoints[index] : { position: waypoints[index] }), [key]: value };
    if (value === undefined) delete gate[key];
    waypoints[index] = Object.keys(gate).length > 1 ? gate : gate.position;
  },
});
