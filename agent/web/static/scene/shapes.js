// What a scene is made of. One list of shapes is drawn by every view.
//
// `colour` names a variable of style.css. A shape that is `solid` is part of the world, and so
// also shows through the camera. `only` keeps a shape to the "map", the "orbit" or the "lens".
// A point of a line or a marker that is only [east, north] lies on the ground.

import { resolve } from "./geo.js";
import { DEGREE, UP, add, cross, rotate, unit } from "./vectors.js";

/** Style: colour or colours (one a point), width, dash, alpha, closed, fill (an alpha). */
export const line = (points, style) => ({ type: "line", points, ...style });

/** Style: colour, size (px), label, form ("circle", "diamond" or "square"), selected. */
export const marker = (point, style) => ({ type: "marker", point, ...style });

export const sphere = (centre, radius, style) => ({ type: "sphere", centre, radius, ...style });

/** `corners` is a Float32Array of nine numbers a triangle; `tints` one of three (0 to 1) each. */
export const mesh = (corners, tints) => ({ type: "mesh", corners, tints, solid: true });

export const below = (point) => point.slice(0, 2);

export function circlePoints(centre, radius, normal = UP, count = 48) {
  const axis = unit(normal);
  const across = unit(cross(axis, Math.abs(axis[2]) > 0.9 ? [0, 1, 0] : UP));
  const along = cross(axis, across);
  return Array.from({ length: count }, (_, index) => {
    const angle = (2 * Math.PI * index) / count;
    return add(add(centre, across, radius * Math.cos(angle)), along, radius * Math.sin(angle));
  });
}

export const ring = (centre, radius, normal, style) =>
  line(circlePoints(centre, radius, normal), { closed: true, ...style });

/** Upright walls on an outline, between two heights. With no `low` they stand on the ground. */
export function prism(outline, low, high, style) {
  const at = (height) => outline.map(([east, north]) => (height === null ? [east, north] : [east, north, height]));
  const [bottom, top] = [at(low), at(high)];
  const frame = { ...style, fill: 0, only: "orbit" };
  const step = Math.ceil(outline.length / 12);
  const posts = bottom.map((foot, index) => line([foot, top[index]], { ...frame, alpha: 0.4 }));
  return [
    line(bottom, { closed: true, ...style }),
    line(top, { closed: true, ...frame }),
    ...posts.filter((_, index) => index % step === 0),
  ];
}

export function box(lowest, highest, style) {
  const [[west, south, low], [east, north, high]] = [lowest, highest];
  const outline = [[west, south], [east, south], [east, north], [west, north]];
  return prism(outline, low, high, style);
}

/** A line down to the ground, without which a 3D view tells nothing of height. */
export const stalk = (point, colour) =>
  line([point, below(point)], { colour, alpha: 0.45, width: 1, dash: [2, 3], only: "orbit" });

/** A path with its shadow. */
export const path = (points, style) => [
  line(points.map(below), { colour: "muted", alpha: 0.4, width: 1.5, only: "orbit" }),
  line(points, { colour: "plan", width: 3, ...style }),
];

/** Shapes that keep their size on the screen: `build` gets the metres in a pixel at `point`. */
export const sized = (point, build) => ({ type: "sized", point, build });

export const quadrotor = (position, attitude, colour) =>
  sized(position, (metres) => {
    const arm = 11 * metres;
    const hub = (ahead, left) => add(position, rotate(attitude, [ahead, left, 0]), arm);
    const rotor = (ahead, left) =>
      ring(hub(ahead, left), 0.62 * arm, rotate(attitude, UP), {
        colour,
        width: 1.5,
        fill: ahead > 0 ? 0.85 : 0.15,
      });
    return [
      line([hub(1, 1), hub(-1, -1)], { colour, width: 3 }),
      line([hub(1, -1), hub(-1, 1)], { colour, width: 3 }),
      ...[[1, 1], [1, -1], [-1, 1], [-1, -1]].map((corner) => rotor(...corner)),
    ];
  });

export const PICTURE_ASPECT = 16 / 9;

/** `fovDeg` is the horizontal field of view. */
export const frustum = (position, { forward, right, up }, fovDeg, colour) =>
  sized(position, (metres) => {
    const half = (fovDeg * DEGREE) / 2;
    const centre = add(position, forward, 72 * metres * Math.cos(half));
    const wide = 72 * metres * Math.sin(half);
    const corners = [[1, 1], [1, -1], [-1, -1], [-1, 1]].map(([x, y]) =>
      add(add(centre, right, x * wide), up, (y * wide) / PICTURE_ASPECT),
    );
    const style = { colour, width: 1, closed: true, fill: 0.07, alpha: 0.8 };
    return corners.map((corner, n) => line([position, corner, corners[(n + 1) % 4]], style));
  });

/** A geofence as a mission or the settings give it. Without a ceiling, walls rise to `top`. */
export function fence(geofence, origin, top, offset = [0, 0, 0]) {
  if (!geofence) return [];
  const place = (point) => add(resolve(point, origin), offset);
  const walls = (zone, style) => {
    const corners = Array.isArray(zone) ? zone : zone.polygon;
    const outline = corners?.map(place) ?? circlePoints(place(zone.center), zone.radius);
    return prism(outline, null, offset[2] + (geofence.ceiling ?? top), style);
  };
  const inside = [geofence.polygon, ...(geofence.keep_in ?? [])].filter(Boolean);
  return [
    ...inside.flatMap((zone) => walls(zone, { colour: "fence", width: 1.5, dash: [7, 5] })),
    ...(geofence.keep_out ?? []).flatMap((zone) => walls(zone, { colour: "bad", fill: 0.18 })),
  ];
}

/** Where photos are taken. */
export const photos = (places = [], offset = [0, 0, 0]) =>
  places.map((place) => marker(add(place, offset), { colour: "text", size: 2.5 }));

/** The take-off point, or the mission's origin. */
export const home = () => marker([0, 0, 0], { colour: "muted", label: "H", form: "square" });
