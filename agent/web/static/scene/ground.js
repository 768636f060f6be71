// What lies under a scene: sky, a metric grid, and map tiles where they can be had.

import { setup } from "../api.js";
import { colour } from "../theme.js";
import { EARTH_RADIUS, toGeographic, toLocal } from "./geo.js";
import { paintLine } from "./painter.js";
import { DEGREE, clamp, roundStep } from "./vectors.js";

const GRID_CELLS = 22; // to each side, in perspective
const TILE_PIXELS = 256;
const DEEPEST_ZOOM = 19;
const TILES_KEPT = 300;
const TILE_RETRY = 30_000; // ms

const tiles = new Map();
const TILE_CHOICE = `tiles ${setup.tiles.url}`;

export const wantsTiles = () => JSON.parse(localStorage.getItem(TILE_CHOICE)) ?? setup.tiles.on;
export const switchTiles = () => localStorage.setItem(TILE_CHOICE, !wantsTiles());

/** Returns the caption. `origin` places the tiles; `redraw` is called when one arrives. */
export function paintGround(context, camera, origin, redraw) {
  context.fillStyle = colour(camera.name === "lens" ? "field" : "ground");
  context.fillRect(0, 0, camera.width, camera.height);
  if (camera.name !== "map") {
    paintSky(context, camera);
    return paintGrid(context, camera, roundStep(camera.range / 18), GRID_CELLS);
  }
  const step = roundStep(45 * camera.metres);
  const reach = (Math.max(camera.width, camera.height) * camera.metres) / 2;
  const tiled = wantsTiles() && origin && paintTiles(context, camera, origin, redraw);
  const caption = paintGrid(context, camera, step, Math.ceil(reach / step) + 1);
  const missing = wantsTiles() && (origin ? "no tiles" : "no place on Earth yet");
  return ["north is up", caption, tiled ? setup.tiles.credit : missing].filter(Boolean).join(" · ");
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

function paintTiles(context, camera, origin, redraw) {
  const world = 2 * Math.PI * EARTH_RADIUS * Math.cos(origin.lat * DEGREE);
  const zoom = clamp(Math.round(Math.log2(world / TILE_PIXELS / camera.metres)), 0, DEEPEST_ZOOM);
  const count = 2 ** zoom;
  const tileAt = (pixel) => {
    const { lat, lon } = toGeographic(origin, camera.pick(pixel, 0));
    const rise = Math.asinh(Math.tan(lat * DEGREE)) / Math.PI;
    return [(lon + 180) / 360, (1 - rise) / 2].map((share) => Math.floor(share * count));
  };
  const cornerOf = (x, y) => {
    const lat = Math.atan(Math.sinh(Math.PI * (1 - (2 * y) / count))) / DEGREE;
    return camera.project([...toLocal(origin, { lat, lon: (360 * x) / count - 180 }), 0]);
  };
  const [[west, top], [east, bottom]] = [[0, 0], [camera.width, camera.height]].map(tileAt);
  const columns = ((east - west + count) % count) + 1;
  if (columns * (bottom - top + 1) > TILES_KEPT / 2) return false;
  let painted = false;
  for (let x = west; x < west + columns; x++) {
    for (let y = Math.max(top, 0); y <= Math.min(bottom, count - 1); y++) {
      const image = tile(zoom, x % count, y, redraw);
      if (!image.naturalWidth) continue;
      const [[left, upper], [right, lower]] = [cornerOf(x, y), cornerOf(x + 1, y + 1)];
      context.drawImage(image, left, upper, right - left + 0.5, lower - upper + 0.5);
      painted = true;
    }
  }
  // A veil, so that the plan stands out from any map.
  context.globalAlpha = 0.35;
  context.fillStyle = colour("ground");
  context.fillRect(0, 0, camera.width, camera.height);
  context.globalAlpha = 1;
  return painted;
}

function tile(z, x, y, redraw) {
  const src = setup.tiles.url.replace("{z}", z).replace("{x}", x).replace("{y}", y);
  if (!tiles.has(src)) {
    const onerror = () => setTimeout(() => tiles.delete(src), TILE_RETRY);
    tiles.set(src, Object.assign(new Image(), { onload: redraw, onerror, src }));
    if (tiles.size > TILES_KEPT) tiles.delete(tiles.keys().next().value);
  }
  return tiles.get(src);
}
