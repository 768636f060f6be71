// Placing, moving and sizing obstacles.

import { measured, pointOn } from "../scene/obstacles.js";
import { UP, add, aim, distance, dot, rounded, subtract } from "../scene/vectors.js";

const SMALLEST = 0.1; // m
const POINTS = { center: "Centre", base: "Base", min: "Lowest corner", max: "Highest corner" };
const NUMBERS = { radius: "Radius (m)", height: "Height (m)" };

const metres = (value) => rounded(Math.max(value, SMALLEST));

const tool = (label, make) => ({
  label,
  tap(mission, position, editor) {
    // In proportion to the flight, be that in a room or round a castle.
    const size = metres((editor.plan?.summary.length ?? 30) / 20);
    const point = (place) => editor.point(place, editor.pointForm);
    mission.obstacles = [...(mission.obstacles ?? []), make(position, size, point, editor.ground.at(position))];
    return ["obstacles", mission.obstacles.length - 1];
  },
});

export const obstacleTools = [
  tool("Sphere", (position, radius, point) => ({ center: point(position), radius })),
  tool("Cylinder", ([east, north, up], radius, point, ground) => ({
    base: point([east, north, ground]),
    radius,
    height: metres(up - ground + 2 * radius),
  })),
  tool("Box", ([east, north, up], half, point, ground) => ({
    min: point([east - half, north - half, ground]),
    max: point([east + half, north + half, ground + metres(up - ground + half)]),
  })),
];

/** One to move each obstacle, and one to size the selected one. */
export const obstacleHandles = ({ obstacles = [] }, editor) =>
  obstacles.flatMap((obstacle, index) => {
    const [item, solid] = [["obstacles", index], measured(obstacle, editor.local)];
    const style = { item, colour: "muted", form: "square" };
    const place = (key, position) => editor.point(position, obstacle[key]);
    if (solid.shape === "wire") {
      return solid.ends.map((position, end) => ({
        ...style,
        name: `Obstacle ${index + 1}, end ${end + 1}`,
        label: `O${index + 1}`,
        position,
        move: (mission, to) => (mission.obstacles[index].ends[end] = editor.point(to, obstacle.ends[end])),
      }));
    }
    // Held by its side, as the middle is where a target tends to be.
    const [anchor, side] = [0, -1].map((west) => pointOn(solid, [west, 0, solid.shape === "sphere" ? 0 : -1]));
    const shift = (mission, position) => {
      for (const key of Object.keys(POINTS).filter((each) => obstacle[each])) {
        mission.obstacles[index][key] = place(key, add(editor.local(obstacle[key]), subtract(position, side)));
      }
    };
    const resize = (mission, position) =>
      void Object.assign(mission.obstacles[index], sizeReaching(solid, anchor, position, place));
    const own = { ...style, name: `Obstacle ${index + 1}`, label: `O${index + 1}`, position: side, move: shift };
    if (String(editor.selection) !== String(item)) return [own];
    const edge = pointOn(solid, { sphere: [1, 0, 0], cylinder: [1, 0, 1], box: [1, 1, 1] }[solid.shape]);
    return [own, { ...style, label: "↔", size: 8, position: edge, move: resize }];
  });

function sizeReaching({ shape, heading_deg = 0 }, anchor, position, place) {
  if (shape === "sphere") return { radius: metres(distance(position, anchor)) };
  const reach = subtract(position, anchor);
  const height = metres(reach[2]);
  if (shape === "cylinder") return { radius: metres(Math.hypot(reach[0], reach[1])), height };
  const { right, forward } = aim(heading_deg, 0);
  const half = [...[right, forward].map((axis) => metres(Math.abs(dot(reach, axis)))), 0];
  return { min: place("min", subtract(anchor, half)), max: place("max", add(add(anchor, half), UP, height)) };
}

export function obstacleFields({ obstacles }, item) {
  const obstacle = obstacles[item[1]];
  const fields = (labels, more) =>
    Object.entries(labels).flatMap(([key, label]) => (key in obstacle ? { label, path: [...item, key], ...more } : []));
  const turn = { label: "Heading (°)", path: [...item, "heading_deg"], optional: true };
  const ends = (obstacle.ends ?? []).map((_, end) => ({ label: `End ${end + 1}`, path: [...item, "ends", end], type: "point" }));
  return [...ends, ...fields(POINTS, { type: "point" }), ...fields(NUMBERS), ...(obstacle.min ? [turn] : [])];
}
