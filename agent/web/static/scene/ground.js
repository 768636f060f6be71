// The ground about a scene: its heights from a terrain model, and the imagery that is draped on it.

import { post, setup } from "../api.js";
import { Refusal } from "../dom.js";
import { toLocal } from "./geo.js";
import { hasImagery, picture, wantsTiles } from "./imagery.js";
import { bounds, mix } from "./vectors.js";

const LEAST_REACH = 300; // m
const SAME_ORIGIN = 3; // m: that of a drone wanders with its GPS
const DRAPE_PIXELS = 2048;
const PLAIN = "#6f8463";

export class Ground {
  origin = null;
  /** What the 3D views draw, or null for a bare grid: {heights, centre, reach, drape}. */
  surface = null;
  /** The altitude of height 0, where a model tells it. */
  level = null;
  problem = null;
  isBusy = false;
  #loaded = null;
  #wanted = null;

  constructor(onChange) {
    this.onChange = onChange;
  }

  get hasRelief() {
    return this.level !== null;
  }

  /** Its height under a point; 0 where it is not known. */
  at = ([east, north]) => {
    if (!this.hasRelief) return 0;
    const { heights, centre, reach } = this.surface;
    const size = Math.sqrt(heights.length);
    const [x, y] = [east - centre[0], north - centre[1]].map((metres) => ((metres / reach + 1) / 2) * (size - 1));
    if (!(x >= 0 && y >= 0 && x < size - 1 && y < size - 1)) return 0;
    const first = Math.floor(y) * size + Math.floor(x);
    const along = (node) => heights[node] + (x % 1) * (heights[node + 1] - heights[node]);
    return along(first) + (y % 1) * (along(first + size) - along(first)) || 0;
  };

  /** Loads what lies about `points`, unless it has that. `terrain` is a mission's own. */
  follow(origin, terrain, points) {
    this.origin = origin ?? null;
    const model = terrain?.file?.base64 ? terrain : setup.has_terrain ? { unit: terrain?.unit } : null;
    const [low, high] = bounds(points);
    const [centre, half] = [mix(low, high, 0.5).slice(0, 2), Math.max(high[0] - low[0], high[1] - low[1]) / 2];
    const reach = Math.max(2.5 * half, LEAST_REACH);
    const isWanted = origin && (model || hasImagery()) && reach < 200_000;
    this.#wanted = isWanted ? { origin, model, centre, half, reach, tiles: wantsTiles() } : null;
    if (!this.isBusy && !suits(this.#loaded, this.#wanted)) this.#load();
  }

  async #load() {
    const wanted = (this.#loaded = this.#wanted);
    this.isBusy = true;
    const show = (surface, level) => {
      Object.assign(this, { surface, level });
      this.onChange();
    };
    const [level, heights] = await this.#heights(wanted);
    const bare = wanted && { heights, centre: wanted.centre, reach: wanted.reach, plain: PLAIN };
    show(level === null ? null : bare, level);
    const drape = wanted && hasImagery() && (await picture(() => ({ ...wanted, pixels: DRAPE_PIXELS }))).bitmap;
    this.isBusy = false;
    show(drape ? { ...bare, drape } : this.surface, level);
  }

  async #heights(wanted) {
    this.problem = null;
    try {
      const { origin, centre, reach, model: terrain } = wanted ?? {};
      const values = terrain && new Float32Array(await post("ground", JSON.stringify({ origin, centre, reach, terrain })));
      if (values && !Number.isNaN(values[0])) return [values[0], values.subarray(1)];
      if (values) this.problem = "outside the terrain model";
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.problem = "no terrain";
      if (error.isUnanswered) setTimeout(() => this.onChange((this.#loaded = null)), 2000);
    }
    return [null, new Float32Array(4)];
  }
}

function suits(loaded, wanted) {
  if (!loaded || !wanted) return loaded === wanted;
  const isInside = wanted.centre.every((value, axis) => Math.abs(value - loaded.centre[axis]) + wanted.half < 0.8 * loaded.reach);
  const [before, now] = [loaded, wanted].map(({ model, origin, tiles }) => [Boolean(model), model?.file?.base64, model?.unit, origin.amsl, tiles]);
  const isSame = before.every((part, n) => part === now[n]) && Math.hypot(...toLocal(loaded.origin, wanted.origin)) < SAME_ORIGIN;
  return isSame && isInside && loaded.reach < 3 * wanted.reach;
}
