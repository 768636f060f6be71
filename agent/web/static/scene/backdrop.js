// What lies under a view's shapes: the sky, the ground with its imagery, a metric grid, the meshes.

import { colour } from "../theme.js";
import { toLocal } from "./geo.js";
import { credits, hasImagery, picture, wantsTiles } from "./imagery.js";
import { paintLine } from "./painter.js";
import { Solids } from "./solids.js";
import { clamp, roundStep } from "./vectors.js";

const GRID_CELLS = 22; // to each side, in perspective
const SETTLED = 120; // ms for which a map is left to move, before its picture is taken

export class Backdrop {
  #picture = null;
  #wanted = null;
  #isTaking = false;

  constructor(redraw) {
    this.redraw = redraw;
    this.solids = new Solids(redraw);
  }

  get isBusy() {
    return this.#isTaking || this.solids.isBusy;
  }

  /** Returns the caption. */
  paint(context, camera, ground, meshes) {
    const { origin, surface, hasRelief } = ground;
    const isMap = camera.name === "map";
    const isPictured = Boolean(isMap && origin && hasImagery());
    const showsSurface = surface && !isPictured && (hasRelief || !isMap);
    context.fillStyle = colour(camera.name === "lens" ? "field" : "ground");
    context.fillRect(0, 0, camera.width, camera.height);
    if (!isMap) paintSky(context, camera);
    if (isPictured) this.#paintImagery(context, camera, origin);
    const step = roundStep(isMap ? 45 * camera.metres : camera.range / 18);
    const cells = isMap ? Math.ceil((Math.max(camera.width, camera.height) * camera.metres) / 2 / step) + 1 : GRID_CELLS;
    const grid = !showsSurface && paintGrid(context, camera, step, cells);
    this.solids.paint(context, camera, showsSurface ? [surface, ...meshes] : meshes);
    const imagery = origin ? credits() : [isMap && hasImagery() && "no place on Earth yet"];
    const broken = this.solids.isBroken && "no ground or mesh: this needs WebGL";
    return [isMap && "north is up", grid, ...imagery, broken, ground.problem].filter(Boolean).join(" · ");
  }

  /** The last picture is stretched into place until the next has come. */
  #paintImagery(context, camera, origin) {
    const [last, pixels] = [this.#picture, Math.ceil(1.3 * Math.max(camera.width, camera.height))];
    const reach = (pixels * camera.metres) / 2;
    this.#wanted = { origin, centre: camera.target.slice(0, 2), reach, pixels, tiles: wantsTiles() };
    const centre = last && toLocal(origin, last.origin).map((value, axis) => value + last.centre[axis]);
    const isNear = last && centre.every((value, axis) => Math.abs(value - camera.target[axis]) < 0.15 * reach);
    if (!isNear || Math.abs(Math.log(last.reach / reach)) > 0.1 || last.tiles !== wantsTiles()) this.#take();
    if (!last?.bitmap) return;
    const [[x, y], half] = [camera.project([...centre, 0]), last.reach / camera.metres];
    // Faded, so that the plan stands out from any map.
    context.globalAlpha = 0.75;
    context.drawImage(last.bitmap, x - half, y - half, 2 * half, 2 * half);
    context.globalAlpha = 1;
  }

  async #take() {
    if (this.#isTaking) return;
    this.#isTaking = true;
    await new Promise((resolve) => setTimeout(resolve, SETTLED));
    const taken = await picture(() => this.#wanted);
    this.#picture?.bitmap?.close();
    [this.#picture, this.#isTaking] = [taken, false];
    this.redraw();
  }
}

function paintSky(context, camera) {
  // A pixel is sky where its ray rises. That is a half-plane, whatever the camera's roll.
  const { forward, right, up } = camera.axes;
  const slope = Math.hypot(right[2], up[2]);
  if (slope < 1e-3) return;
  const far = 4 * (camera.width + camera.height);
  const horizon = clamp((camera.focal * forward[2]) / slope, -far, far);
  const sky = context.createLinearGradient(0, horizon, 0, horizon - camera.height);
  sky.addColorStop(0, colour("horizon"));
  sky.addColorStop(1, colour("sky"));
  context.save();
  context.translate(camera.width / 2, camera.height / 2);
  context.rotate(Math.atan2(right[2], up[2]));
  context.fillStyle = sky;
  context.fillRect(-far, horizon - 2 * far, 2 * far, 2 * far);
  context.restore();
}

function paintGrid(context, camera, step, cells) {
  const [east, north] = camera.target.map((value) => Math.round(value / step) * step);
  for (let index = -cells; index <= cells; index++) {
    const fades = camera.name !== "map";
    const half = step * (fades ? Math.sqrt(cells ** 2 - index ** 2) : cells);
    const [x, y] = [east + index * step, north + index * step];
    const style = { colour: "grid", width: 1, alpha: fades ? 1 - Math.abs(index) / cells : 1 };
    paintLine(context, camera, { points: [[x, north - half, 0], [x, north + half, 0]], ...style });
    paintLine(context, camera, { points: [[east - half, y, 0], [east + half, y, 0]], ...style });
  }
  return `grid ${step >= 1000 ? `${step / 1000} km` : `${Number(step.toPrecision(1))} m`}`;
}
