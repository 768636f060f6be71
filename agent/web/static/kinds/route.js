// Routes: a handle for each waypoint, and for what it looks at.

import { Refusal } from "../dom.js";
import { line } from "../scene/shapes.js";
import { add } from "../scene/vectors.js";

const OPTIONS = [
  ["speed", "Leg speed (m/s)"],
  ["hold", "Hold (s)"],
  ["radius", "Corner radius (m)"],
  ["heading_deg", "Heading (°)"],
  ["gimbal_pitch_deg", "Gimbal pitch (°)"],
];
const SQUARE = [[0, 10, 15], [0, 50, 15], [40, 50, 15], [40, 10, 15]];

export default {
  title: "Route",

  starters: {
    Route: {
      about: "Waypoints at a steady speed",
      make: () => ({ speed: 5, waypoints: SQUARE.map((position) => ({ position, radius: 4 })) }),
    },
  },

  tools: [
    {
      label: "Add waypoint",
      tap({ waypoints }, position, { selection, point }) {
        const index = (selection?.[1] ?? waypoints.length - 1) + 1;
        waypoints.splice(index, 0, { position: point(position, waypoints[index - 1].position) });
        return ["waypoints", index];
      },
    },
  ],

  handles: ({ waypoints }) =>
    waypoints.flatMap((waypoint, index) => {
      const [item, label] = [["waypoints", index], `${index + 1}`];
      const own = { item, path: [...item, "position"], name: `Waypoint ${label}`, label, colour: "plan" };
      const target = { item, path: [...item, "look_at"], label, colour: "target", form: "diamond" };
      return waypoint.look_at ? [own, target] : [own];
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
    ...OPTIONS.map(([key, label]) => ({ label, path: [...item, key], optional: true })),
  ],

  actions(mission, item, { local, point }) {
    if (!item) return [];
    const run = ({ waypoints }) => {
      const waypoint = waypoints[item[1]];
      const position = local(waypoint.position);
      if (waypoint.look_at) delete waypoint.look_at;
      else waypoint.look_at = point(add(position, [10, 10, -position[2]]), waypoint.position);
    };
    return [{ label: mission.waypoints[item[1]].look_at ? "No target" : "Add a target", run }];
  },

  remove({ waypoints }, [, index]) {
    if (waypoints.length <= 2) throw new Refusal("A route needs two waypoints.");
    waypoints.splice(index, 1);
  },
};
