// Changing a run of a route's waypoints at once.

import { Refusal, button, closeSheet, h, numberInput, sheet } from "../dom.js";
import { heightKey } from "../scene/geo.js";
import { add } from "../scene/vectors.js";
import { ACTION_TYPES, addAction } from "./camera_actions.js";
import { removeWaypoint } from "./waypoints.js";

/** `options` are pairs of a waypoint's key and its label. */
export function changeMany(editor, options) {
  const count = editor.mission.waypoints.length;
  const ends = [numberInput("From waypoint", { value: 1 }), numberInput("To waypoint", { value: count })];
  const shifts = ["east", "north", "up"].map((way) => numberInput(`Move ${way} (m)`));
  const height = numberInput("Set height (m)");
  const values = options.map(([key, label]) => [key, numberInput(`Set ${label[0].toLowerCase()}${label.slice(1)}`)]);
  const choices = ["", "none", ...ACTION_TYPES].map((value) => h("option", { value }, value === "none" ? "take all away" : value.replace("_", " ")));
  const action = h("select", { "aria-label": "Add an action" }, choices);
  const chosen = () => {
    const [first, last] = ends.map((each) => each.read());
    if (!(Number.isInteger(first) && Number.isInteger(last) && first >= 1 && first <= last && last <= count)) {
      throw new Refusal(`Give two waypoints from 1 to ${count}, the lower first.`);
    }
    return [first - 1, last];
  };
  const apply = (mission) => {
    const shift = shifts.map((each) => each.read() ?? 0);
    for (const waypoint of mission.waypoints.slice(...chosen())) {
      const moved = (point, by) => editor.point(add(editor.local(point), by), point);
      if (shift.some(Boolean)) waypoint.position = moved(waypoint.position, [shift[0], shift[1], 0]);
      if (shift.some(Boolean) && waypoint.circle) waypoint.circle.center = moved(waypoint.circle.center, [shift[0], shift[1], 0]);
      // In the point's own terms, so one that follows the ground still does.
      const key = Array.isArray(waypoint.position) ? 2 : heightKey(waypoint.position);
      waypoint.position[key] = (height.read() ?? waypoint.position[key]) + shift[2];
      for (const [name, input] of values) if (input.read() !== undefined) waypoint[name] = input.read();
      if (action.value === "none") delete waypoint.actions;
      else if (action.value) addAction(waypoint, action.value);
    }
  };
  const remove = (mission) => {
    const [first, end] = chosen();
    for (let n = first; n < end; n++) removeWaypoint(mission, first, editor);
    return null;
  };
  const doing = (change) => () => (editor.edit(change), closeSheet());
  sheet(
    "Change many waypoints",
    h("p", { class: "quiet" }, "What you leave empty stays as it is."),
    h("div", { class: "form" }, ends, shifts, height, values.map(([, input]) => input), h("label", { class: "wide" }, "Add an action", action)),
    button("Change them", doing(apply), { class: "primary" }),
    button("Delete them", doing(remove), { class: "danger" }),
  );
}
