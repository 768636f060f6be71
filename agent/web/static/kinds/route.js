// Routes: a handle for each waypoint, and for what it looks at.

import { actionFields, addAction } from "../design/camera_actions.js";
import { optional } from "../design/fields.js";
import { changeMany } from "../design/many_waypoints.js";
import { shareAlong } from "../design/outlines.js";
import { insertWaypoint, removeWaypoint } from "../design/waypoints.js";
import { REACH, gap } from "../gestures.js";
import { line } from "../scene/shapes.js";
import { add, distance, interpolate, mix } from "../scene/vectors.js";

const OPTIONS = [
  ["speed", "Leg speed (m/s)"],
  ["hold", "Hold (s)"],
  ["radius", "Corner radius (m)"],
  ["heading_deg", "Heading (°)"],
  ["gimbal_pitch_deg", "Gimbal pitch (°)"],
];
const SQUARE = [[0, 10, 15], [0, 50, 15], [40, 50, 15], [40, 10, 15]];

/** @type {import("../kind").Kind<import("../schemas").Route>} */
export default {
  title: "Route",

  starters: {
    Route: {
      about: "Waypoints at a steady speed",
      make: () => ({ speed: 5, waypoints: SQUARE.map((position) => ({ position, radius: 4 })) }),
    },
  },

  tools: [{ label: "Add waypoint", tap: addWaypoint }],

  wishedSpeed: ({ speed, waypoints }) => Math.max(...new Set(waypoints.slice(0, -1).map((each) => each.speed ?? speed))),

  handles: ({ waypoints }) =>
    waypoints.flatMap((waypoint, index) => {
      const [item, label] = [["waypoints", index], `${index + 1}`];
      const own = { item, path: [...item, "position"], name: `Waypoint ${label}`, label, colour: "plan" };
      const target = { item, path: [...item, "look_at"], label, colour: "target", form: "diamond" };
      const centre = { item, path: [...item, "circle", "center"], label: "↻", colour: "plan", form: "square", size: 8 };
      return [own, ...(waypoint.look_at ? [target] : []), ...(waypoint.circle ? [centre] : [])];
    }),

  shapes({ waypoints }, { local }) {
    const legs = line(waypoints.map(({ position }) => local(position)), { colour: "muted", width: 1 });
    const sight = ({ position, look_at: target }) =>
      line([local(position), local(target)], { colour: "target", width: 1, alpha: 0.3 });
    return [legs, ...waypoints.filter((waypoint) => waypoint.look_at).map(sight)];
  },

  fields: () => [{ label: "Speed (m/s)", path: ["speed"] }],

  itemFields: ({ waypoints }, item) => [
    { label: "Position", type: "point", path: [...item, "position"] },
    ...(waypoints[item[1]].look_at ? [{ label: "Look at", type: "point", path: [...item, "look_at"] }] : []),
    ...OPTIONS.map(([key, label]) => optional(label, [...item, key])),
    ...actionFields({ waypoints }, item[1]),
  ],

  actions(mission, item, editor) {
    const many = { label: "Change many…", open: () => changeMany(editor, OPTIONS) };
    if (!item) return [many];
    const { local, point } = editor;
    const toggle = (key, labels, make) => ({
      label: labels[Number(key in mission.waypoints[item[1]])],
      run({ waypoints }) {
        const waypoint = waypoints[item[1]];
        const beside = add(local(waypoint.position), [10, 10, 0]);
        if (key in waypoint) delete waypoint[key];
        else waypoint[key] = make(point(beside.with(2, editor.ground.at(beside)), waypoint.position));
      },
    });
    return [
      { label: "Add an action", run: ({ waypoints }) => void addAction(waypoints[item[1]]) },
      toggle("look_at", ["Add a target", "No target"], (target) => target),
      toggle("circle", ["Add a circle", "No circle"], (center) => ({ center })),
      many,
    ];
  },

  remove: (mission, [, index], editor) => removeWaypoint(mission, index, editor),
};

/** A tap on a leg splits it there. Any other adds one after the selected waypoint, or at the end. */
function addWaypoint(mission, position, editor, view) {
  const places = mission.waypoints.map((each) => editor.local(each.position));
  const hit = view && legUnder(mission, places, editor, view);
  if (hit) return insertWaypoint(mission, hit.leg, hit.place, hit.share, editor);
  const index = editor.selection?.[0] === "waypoints" ? editor.selection[1] : places.length - 1;
  const [before, after] = [index, index + 1].map((n) => distance(places[n] ?? position, position));
  // Over terrain, at the same height above the ground as the one before.
  const level = "agl" in mission.waypoints[index].position ? position.with(2, places[index][2]) : position;
  return insertWaypoint(mission, index, level, before / (before + after || 1), editor);
}

/** A curved leg is looked for along the plan. */
function legUnder({ waypoints }, places, { plan, isPlanned, error }, { pixel, project }) {
  const arrivals = isPlanned && !error && plan.summary.waypoint_times;
  let [found, least] = [null, REACH / 2];
  for (let leg = 0; leg < places.length - 1; leg++) {
    const steps = waypoints[leg].spline && arrivals ? 24 : 1;
    const at = (share) => interpolate(plan.time, plan.position, arrivals[leg] + share * (arrivals[leg + 1] - arrivals[leg]));
    const points = steps === 1 ? places.slice(leg, leg + 2) : Array.from({ length: steps + 1 }, (_, n) => at(n / steps));
    for (let n = 0; n < steps; n++) {
      const [a, b] = points.slice(n, n + 2).map(project);
      const along = a && b && shareAlong(a, b, pixel);
      if (!(a && b && gap(mix(a, b, along), pixel) < least)) continue;
      const place = mix(points[n], points[n + 1], along);
      const [before, after] = [leg, leg + 1].map((end) => distance(places[end], place));
      if (Math.min(before, after) < 0.05) continue;
      [found, least] = [{ leg, place, share: before / (before + after) }, gap(mix(a, b, along), pixel)];
    }
  }
  return found;
}
