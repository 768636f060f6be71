// Pictures of the ground from above: tiles, a PMTiles file and an orthophoto, drawn by MapLibre.
// One hidden map draws them all in turn, for the Map view and to drape over the terrain.

import { setup } from "../api.js";
import { h } from "../dom.js";
import { library, script } from "../libraries.js";
import { EARTH_RADIUS, toGeographic } from "./geo.js";
import { DEGREE } from "./vectors.js";

const PATIENCE = 5000; // ms, after which a picture is taken with the tiles that have come
const TILE_CHOICE = `tiles ${setup.tiles.url}`;
// A vector map has no colours of its own, so they go by the names of its layers.
/** @type {[RegExp, string][]} */
const PAINTS = [
  [/water|ocean/, "#7fb0d6"],
  [/build/, "#b5a89a"],
  [/road|transport|transit/, "#ffffff"],
  [/landuse|landcover|park|natural/, "#c2d6ae"],
  [/earth|land/, "#e4e0d5"],
];

export const wantsTiles = () => JSON.parse(localStorage.getItem(TILE_CHOICE)) ?? setup.tiles.on;
export const switchTiles = () => localStorage.setItem(TILE_CHOICE, String(!wantsTiles()));
export const hasImagery = () => wantsTiles() || setup.has_map_file || setup.has_orthophoto;

let [drawing, turn, mapCredit, tilesCame] = [null, Promise.resolve(null), "", false];

export const credits = () => [wantsTiles() && (tilesCame ? setup.tiles.credit : "no tiles"), mapCredit];

/**
 * `wanted()` gives {origin, centre, reach, pixels} once it is its turn: a square in metres from the
 * origin. Resolves with that, and its `bitmap`, which is null if it cannot be drawn.
 */
export function picture(wanted) {
  turn = turn.then(async () => {
    const [map, square] = [await (drawing ??= hiddenMap().catch(() => null)), wanted()];
    return { ...square, bitmap: map && (await take(map, square)) };
  });
  return turn;
}

async function take(map, { origin, centre, reach, pixels }) {
  const { lat, lon } = toGeographic(origin, centre);
  const world = 2 * Math.PI * EARTH_RADIUS * Math.cos(lat * DEGREE);
  const zoom = Math.log2((world * pixels) / (2 * reach) / 512);
  if (!(zoom > 2 && Math.abs(lat) < 85)) return null;
  // MapLibre zooms no further than this, so a closer picture has fewer pixels.
  const side = `${Math.ceil(pixels / 2 ** Math.max(zoom - 24, 0))}px`;
  Object.assign(map.getContainer().style, { width: side, height: side });
  map.setLayoutProperty("tiles", "visibility", wantsTiles() ? "visible" : "none");
  map.resize().jumpTo({ center: [lon, lat], zoom });
  map.triggerRepaint();
  await Promise.race([map.once("idle"), new Promise((resolve) => setTimeout(resolve, PATIENCE))]);
  return createImageBitmap(map.getCanvas());
}

async function hiddenMap() {
  const maplibre = await library("maplibre-gl.mjs");
  maplibre.setWorkerCount(1);
  maplibre.addProtocol("tiles", fetchTile);
  const raster = (address, more) => ({ type: "raster", tiles: [address], tileSize: 256, ...more });
  const sources = { tiles: raster("tiles://{z}/{x}/{y}", { maxzoom: 19 }) };
  const layers = [rasterLayer("tiles", { layout: { visibility: "none" } })];
  if (setup.has_map_file) await addMapFile(maplibre, sources, layers);
  if (setup.has_orthophoto) {
    sources.photo = raster(`${location.origin}/api/orthophoto/{z}/{x}/{y}`, { bounds: setup.bounds, maxzoom: 23 });
    layers.push(rasterLayer("photo"));
  }
  const map = new maplibre.Map({
    container: document.body.appendChild(h("div", { class: "hidden-map", inert: true })),
    style: { version: 8, sources, layers },
    ...{ interactive: false, attributionControl: false, trackResize: false, pixelRatio: 1, maxZoom: 24, fadeDuration: 0 },
    canvasContextAttributes: { preserveDrawingBuffer: true },
  });
  // A tile that fails leaves its square bare, which says it all.
  map.on("error", () => {});
  await map.once("style.load");
  return map;
}

const rasterLayer = (id, more) => ({ id, source: id, type: "raster", paint: { "raster-fade-duration": 0 }, ...more });

/** The dashboard fetches those of `--tiles`, unless only this browser can reach their server. */
async function fetchTile({ url }, { signal }) {
  const [z, x, y] = url.split("/").slice(-3);
  const relayed = setup.tiles.on && (await fetch(`/api/tile/${z}/${x}/${y}`, { signal }));
  let data = relayed && (await relayed.arrayBuffer());
  if (relayed && relayed.status === 204) throw new Error("no such tile");
  if (!data?.byteLength) {
    const answer = await fetch(setup.tiles.url.replace("{z}", z).replace("{x}", x).replace("{y}", y), { signal });
    if (!answer.ok) throw new Error("no such tile");
    data = await answer.arrayBuffer();
  }
  tilesCame = true;
  return { data };
}

async function addMapFile(maplibre, sources, layers) {
  await script("pmtiles.js");
  const { PMTiles, Protocol, TileType } = globalThis.pmtiles;
  const [protocol, address] = [new Protocol(), `${location.origin}/api/map.pmtiles`];
  const file = new PMTiles(address);
  protocol.add(file);
  maplibre.addProtocol("pmtiles", protocol.tile);
  const [{ tileType }, about] = await Promise.all([file.getHeader(), file.getMetadata()]);
  mapCredit = String(about.attribution ?? "").replace(/<[^>]*>/g, "").replaceAll("&copy;", "©");
  const url = `pmtiles://${address}`;
  if (tileType !== TileType.Mvt) {
    sources.file = { type: "raster", url, tileSize: 256 };
    return void layers.push(rasterLayer("file"));
  }
  sources.file = { type: "vector", url };
  const rank = ({ id }) => PAINTS.findIndex(([name]) => name.test(id));
  const topmostLast = (about.vector_layers ?? []).toSorted((a, b) => rank(b) - rank(a));
  for (const [type, geometry] of [["fill", "Polygon"], ["line", "LineString"]]) {
    for (const layer of topmostLast) {
      const paint = { [`${type}-color`]: PAINTS[rank(layer)]?.[1] ?? "#99999980", ...(type === "line" && { "line-width": 2 }) };
      const filter = ["==", "$type", geometry];
      layers.push({ id: `${type} ${layer.id}`, type, source: "file", "source-layer": layer.id, filter, paint });
    }
  }
}
