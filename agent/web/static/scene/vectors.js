// Vectors are [east, north, up]; quaternions are [w, x, y, z].

export const UP = [0, 0, 1];
export const DEGREE = Math.PI / 180;

export const add = (a, b, times = 1) => a.map((value, axis) => value + b[axis] * times);
export const subtract = (a, b) => add(a, b, -1);
export const scale = (a, factor) => a.map((value) => value * factor);
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
export const length = (a) => Math.hypot(...a);
export const distance = (a, b) => length(subtract(a, b));
export const unit = (a) => scale(a, 1 / (length(a) || 1));
export const mix = (a, b, share) => add(a, subtract(b, a), share);
export const onGround = (a) => [a[0], a[1], 0];
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const rounded = (value, digits = 2) => Number(value.toFixed(digits));

export const cross = (a, b) => [
  a[1] * b[2] - a[2] * b[1],
  a[2] * b[0] - a[0] * b[2],
  a[0] * b[1] - a[1] * b[0],
];

export function rotate(quaternion, vector) {
  const [w, ...axis] = quaternion;
  const twice = scale(cross(axis, vector), 2);
  return add(add(vector, twice, w), cross(axis, twice));
}

/** The forward, right and up directions of a level camera with this compass heading and pitch. */
export function aim(headingDeg, pitchDeg) {
  const [heading, pitch] = [headingDeg * DEGREE, pitchDeg * DEGREE];
  const level = Math.cos(pitch);
  const forward = [level * Math.sin(heading), level * Math.cos(heading), Math.sin(pitch)];
  const right = [Math.cos(heading), -Math.sin(heading), 0];
  return { forward, right, up: cross(right, forward) };
}

/** The same for a camera that is fixed to the body. */
export function bodyAim(attitude) {
  const [forward, right, up] = [[1, 0, 0], [0, -1, 0], UP].map((axis) => rotate(attitude, axis));
  return { forward, right, up };
}

/** The corners of the box around these points. */
export function bounds(points) {
  const low = [Infinity, Infinity, Infinity];
  const high = scale(low, -1);
  for (const point of points) {
    for (const axis of [0, 1, 2]) {
      low[axis] = Math.min(low[axis], point[axis]);
      high[axis] = Math.max(high[axis], point[axis]);
    }
  }
  return [low, high];
}

/** Where `value` lies among rising `values`: the index before it, and its share of the way on. */
export function locate(values, value) {
  let [low, high] = [0, values.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (values[middle] <= value) low = middle;
    else high = middle;
  }
  return [low, clamp((value - values[low]) / (values[high] - values[low]) || 0, 0, 1)];
}

/** `ys` may hold numbers or vectors. */
export function interpolate(xs, ys, x) {
  const [index, share] = locate(xs, x);
  const [before, after = before] = [ys[index], ys[index + 1]];
  return Array.isArray(before) ? mix(before, after, share) : before + (after - before) * share;
}

/** The smallest of 1, 2, 5, 10, 20 … that is at least `least`. */
export function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((factor) => factor * decade).find((step) => step >= least);
}
