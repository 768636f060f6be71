// Editing a polygon or a line on the ground: its corners, new ones between them, and drawing one.

import { Refusal } from "../dom.js";
import { bounds, distance, mix } from "../scene/vectors.js";
import { assign, valueAt } from "./editor.js";

const SIMPLIFIED = 0.04; // of a drawn outline's extent
const CROWD = 60; // corners, beyond which none is offered between them

export const onGround = (spot, { local, ground }) => local(spot).with(2, ground.at(local(spot)));

/** Of the same form as `like`, whose height is kept, as it is not used. */
export const spotAt = (place, like, { local, point }) =>
  point([place[0], place[1], like.length === 0 ? 0 : local(like)[2]], like);

export const spotHandle = (mission, path, editor) => ({
  position: onGround(valueAt(mission, path), editor),
  isOnGround: true,
  move: (edited, position) => assign(edited, path, spotAt(position, valueAt(mission, path), editor)),
});

/** While one of its corners is selected, the middle of each side can be pulled out into another. */
export function outlineHandles(mission, path, editor, { name, mark = "", colour, isOpen = false }) {
  const spots = valueAt(mission, path);
  const corners = spots.map((_, n) => ({
    ...spotHandle(mission, [...path, n], editor),
    ...{ item: [...path, n], name: `${name}, corner ${n + 1}`, label: `${mark}${n + 1}`, colour, size: 8 },
  }));
  if (String(editor.selection?.slice(0, -1)) !== String(path) || spots.length > CROWD) return corners;
  const between = corners.slice(0, isOpen ? -1 : undefined).map(({ item, position }, n) => ({
    ...{ item, label: "+", colour, size: 6, isOnGround: true, selected: false },
    position: mix(position, corners[(n + 1) % corners.length].position, 0.5),
    move: (edited, to) => assign(edited, path, spots.toSpliced(n + 1, 0, spotAt(to, spots[n], editor))),
  }));
  return [...between, ...corners];
}

export const spotField = (path) => ({ label: "Position", type: "point", isFlat: true, path });

/** The corners of a stroke. */
export function drawnOutline(positions, editor, isOpen = false) {
  const flat = positions.map(([east, north]) => [east, north, 0]);
  const tolerance = SIMPLIFIED * distance(...bounds(flat));
  const corners = simplified(flat, tolerance);
  // A stroke that ends near its start, or runs on past it, closes there.
  while (!isOpen && corners.length > 3 && distance(corners[0], corners.at(-1)) < 3 * tolerance) corners.pop();
  if (corners.length < (isOpen ? 2 : 3)) throw new Refusal("Draw all the way round it.");
  return corners.map((corner) => spotAt(corner, editor.pointForm, editor));
}

/** Where a point is nearest to a line from `a` to `b`, as a share of its length, seen from above. */
export function shareAlong(a, b, point) {
  const [east, north] = [b[0] - a[0], b[1] - a[1]];
  const share = ((point[0] - a[0]) * east + (point[1] - a[1]) * north) / (east * east + north * north);
  return Math.min(Math.max(share || 0, 0), 1);
}

function simplified(points, tolerance) {
  const [first, last] = [points[0], points.at(-1)];
  const misses = points.map((point) => distance(point, mix(first, last, shareAlong(first, last, point))));
  const worst = misses.indexOf(Math.max(...misses));
  if (misses[worst] <= tolerance) return [first, last];
  return [...simplified(points.slice(0, worst + 1), tolerance), ...simplified(points.slice(worst), tolerance).slice(1)];
}
