// Three ways to look at a scene. Each turns a point into [right, up, depth], and that into pixels.

import { PICTURE_ASPECT } from "./shapes.js";
import { DEGREE, add, aim, clamp, distance, dot, mix, subtract, unit } from "./vectors.js";

class Camera {
  width = 1;
  height = 1;
  near = 0.05;
  target = [0, 0, 0];
  eye = [0, 0, 2];
  axes = aim(0, 0);
  /** @type {(point: number[]) => number} */
  groundAt = () => 0;

  /** The metres in a pixel at this depth. */
  metresAt(depth) {
    return depth;
  }

  /** The point at this height under a pixel, or null. */
  pick(_pixel, _height) {
    return null;
  }

  /** A point with no height lies on the ground. */
  grounded(point) {
    return point.length > 2 ? point : [point[0], point[1], this.groundAt(point)];
  }

  toView(point) {
    const { eye, axes } = this;
    const offset = [point[0] - eye[0], point[1] - eye[1], point[2] - eye[2]];
    return [dot(offset, axes.right), dot(offset, axes.up), dot(offset, axes.forward)];
  }

  toScreen(seen) {
    const [right, up, depth] = seen;
    const metres = this.metresAt(depth);
    return [this.width / 2 + right / metres, this.height / 2 - up / metres];
  }

  /** Null for a point behind the camera. */
  project(point) {
    const seen = this.toView(this.grounded(point));
    return seen[2] < this.near ? null : this.toScreen(seen);
  }

  /** The point that lies so high above the ground under a pixel, or null. */
  pickOnGround(pixel, above = 0) {
    let point = this.pick(pixel, this.groundAt(this.target) + above);
    for (let n = 0; point && n < 8; n++) point = this.pick(pixel, (point[2] + this.groundAt(point) + above) / 2);
    return point && [point[0], point[1], this.groundAt(point) + above];
  }

  /** The metres in a pixel at a point. */
  grain(point) {
    return this.metresAt(Math.max(this.toView(point)[2], this.near));
  }
}

class Perspective extends Camera {
  focal = 1; // px

  metresAt(depth) {
    return depth / this.focal;
  }

  /** Null at and above the horizon. */
  pick([x, y], height) {
    const { forward, right, up } = this.axes;
    const across = add(forward, right, (x - this.width / 2) / this.focal);
    const ray = unit(add(across, up, (this.height / 2 - y) / this.focal));
    const reach = (height - this.eye[2]) / ray[2];
    return reach > 0 && Math.abs(ray[2]) > 0.03 ? add(this.eye, ray, reach) : null;
  }
}

export class Orbit extends Perspective {
  name = "orbit";
  range = 80;
  heading = 20;
  pitch = -28;

  update() {
    this.focal = 1.25 * Math.min(this.width, 1.3 * this.height);
    this.axes = aim(this.heading, this.pitch);
    this.eye = add(this.target, this.axes.forward, -this.range);
  }

  /** The nearest stand from which every point shows. */
  fit(points, [low, high]) {
    this.target = mix(low, high, 0.5);
    this.range = 0;
    this.update();
    const [wide, tall] = [this.width, this.height].map((size) => (0.4 * size) / this.focal);
    for (const point of points) {
      const [right, up, depth] = this.toView(point);
      const needed = Math.max(Math.abs(right) / wide, Math.abs(up) / tall) - depth;
      this.range = Math.max(this.range, needed, 12);
    }
  }

  drag(dx, dy) {
    this.heading += 0.35 * dx;
    this.pitch = clamp(this.pitch - 0.3 * dy, -89, -1);
  }

  pan(dx, dy) {
    const metres = this.metresAt(this.range);
    const level = aim(this.heading, 0);
    this.target = add(add(this.target, level.right, -dx * metres), level.forward, dy * metres);
  }

  zoom(factor) {
    this.range = clamp(this.range / factor, 1, 5e6);
  }
}

export class Lens extends Perspective {
  name = "lens";
  fov = 70;

  /** The picture is the largest of its shape that the view holds. */
  update() {
    this.pictureWidth = Math.min(this.width, this.height * PICTURE_ASPECT);
    this.focal = this.pictureWidth / 2 / Math.tan((this.fov * DEGREE) / 2);
    this.target = this.eye;
    this.range = 4 * Math.max(Math.abs(this.eye[2]), 10);
  }
}

export class Overhead extends Camera {
  name = "map";
  near = -Infinity;
  metres = 0.3;
  axes = aim(0, -90);

  update() {
    this.eye = this.target;
  }

  metresAt() {
    return this.metres;
  }

  pick([x, y], height) {
    const [east, north] = this.target;
    const { metres } = this;
    return [east + (x - this.width / 2) * metres, north - (y - this.height / 2) * metres, height];
  }

  fit(_, [low, high]) {
    const [wide, tall] = subtract(high, low);
    this.target = mix(low, high, 0.5);
    const least = Math.max(10, distance(low, high) / 3);
    this.metres = Math.max((1.3 * Math.max(wide, least)) / this.width, (1.5 * tall) / this.height);
  }

  drag(dx, dy) {
    this.target = add(this.target, [-dx, dy, 0], this.metres);
  }

  pan(dx, dy) {
    this.drag(dx, dy);
  }

  /** The place under `pixel` stays there. */
  zoom(factor, pixel) {
    const before = this.pick(pixel, 0);
    this.metres = clamp(this.metres / factor, 0.002, 10_000);
    this.target = add(this.target, subtract(before, this.pick(pixel, 0)));
  }
}
