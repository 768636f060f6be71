// A scan's mesh before there is a plan: its triangles where the mission puts them, and boxes round them.

import { post } from "../api.js";
import { Refusal } from "../dom.js";
import { add, bounds, distance } from "../scene/vectors.js";

const SIZES = [3, 1500]; // m, outside which the unit is likely wrong
const ABOVE_GROUND = 1; // m

let last = { key: null, content: null, corners: null };

function identity(mesh, origin) {
  const { base64, vertices, faces, ...placing } = mesh;
  return { key: JSON.stringify([placing, origin, vertices?.length, vertices?.[0], faces?.length]), content: base64 };
}

/** Null if it cannot be read: planning then says why. */
export async function readMesh(mesh, origin) {
  const reading = (last = { ...identity(mesh, origin), corners: null });
  try {
    reading.corners = new Float32Array(await post("scan_mesh", JSON.stringify({ mesh, origin })));
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
  }
  return reading.corners;
}

/** Null until it has come. */
export function placedMesh({ mesh, origin }, editor) {
  if (!mesh?.base64 && !mesh?.vertices) return null;
  const { key, content } = identity(mesh, origin);
  if (key !== last.key || content !== last.content) readMesh(mesh, origin).then(editor.onChange);
  return last.corners;
}

/** Round what stands above the mesh's ground. With `isOffer`, a doubtful mesh is passed over in silence. */
export function fitBoxes(mission, corners, { point }, isOffer = false) {
  if (!corners) throw new Refusal("The mesh has not been read yet.");
  const points = Array.from({ length: corners.length / 3 }, (_, n) => corners.subarray(3 * n, 3 * n + 3));
  const ground = bounds(points)[0][2];
  const standing = points.filter((each) => each[2] > Math.max(ground, 0) + ABOVE_GROUND);
  const [low, high] = bounds(standing.length > 3 ? standing : points);
  low[2] = ground;
  if (!(distance(low, high) > SIZES[0] && distance(low, high) < SIZES[1] && Math.hypot(...low) < 10 * SIZES[1])) {
    if (isOffer) return false;
    throw new Refusal("The mesh is too small, too large or too far away: check its unit and its offset.");
  }
  const clearance = mission.clearance ?? 4;
  const room = 2 * clearance + 2;
  const flown = [add(low, [-room, -room, 0]).with(2, Math.max(ground, 0) + clearance), add(high, [room, room, room])];
  mission.scan_box = { min: point(add(low, [-1, -1, 0])), max: point(add(high, [1, 1, 1])) };
  mission.flight_box = { min: point(flown[0]), max: point(flown[1]) };
  // On the ceiling, which is free, and as near to home as it comes.
  mission.start = point([0, 1].map((axis) => Math.min(Math.max(0, flown[0][axis]), flown[1][axis])).concat(flown[1][2]));
  return true;
}
