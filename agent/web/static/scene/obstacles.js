// Obstacles, which any kind of mission may have.

import { circlePoints, line, sphere } from "./shapes.js";
import { UP, add, aim, mix, subtract } from "./vectors.js";

/** A mission's obstacle as a plan's preview gives it: {shape, center, size, heading_deg}. */
export function measured({ center, base, ends, radius, height, min, max, heading_deg = 0 }, local) {
  if (center) return { shape: "sphere", center: local(center), size: Array(3).fill(2 * radius) };
  if (ends) {
    const [from, to] = ends.map((end) => local(end));
    return { shape: "wire", center: mix(from, to, 0.5), size: Array(3).fill(2 * radius), ends: [from, to] };
  }
  if (base) return { shape: "cylinder", center: add(local(base), UP, height / 2), size: [2 * radius, 2 * radius, height] };
  const [low, high] = [local(min), local(max)];
  return { shape: "box", center: mix(low, high, 0.5), size: subtract(high, low), heading_deg };
}

/** The point at these shares of half its size, along its own axes. */
export function pointOn({ center, size, heading_deg = 0 }, shares) {
  const { right, forward } = aim(heading_deg, 0);
  return [right, forward, UP].reduce((point, axis, n) => add(point, axis, (shares[n] * size[n]) / 2), center);
}

export const obstacleShapes = (obstacles = [], offset = [0, 0, 0]) =>
  obstacles.flatMap((each) =>
    each.ends
      ? [line(each.ends.map((end) => add(end, offset)), { colour: "muted", width: 3 })]
      : outline({ ...each, center: add(each.center, offset) }),
  );

function outline(obstacle) {
  const { shape, center, size } = obstacle;
  const style = { colour: "muted", solid: true };
  if (shape === "sphere") return [sphere(center, size[0] / 2, style)];
  const corners = [[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]].map((shares) => pointOn(obstacle, shares));
  const plan = shape === "box" ? corners : circlePoints(center, size[0] / 2, UP, 16);
  const [foot, top] = [-0.5, 0.5].map((share) => plan.map((point) => add(point, UP, share * size[2])));
  const walls = foot.map((point, n) => [foot.at(n - 1), point, top[n], top.at(n - 1)]);
  const face = (points, more) => line(points, { ...style, closed: true, width: 1, ...more });
  return [
    ...walls.flatMap((wall) => [
      face(wall, { only: "orbit", fill: 0.12, alpha: 0.3 }),
      face(wall, { only: "lens", fill: 0.6, alpha: 0.3 }),
    ]),
    face(top, { fill: 0.3 }),
  ];
}
