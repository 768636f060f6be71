// A view's picture of the ground and the meshes. It comes from a worker, a moment after the rest.

import { colour } from "../theme.js";

const MOST_DENSITY = 1.5;

let ids = new WeakMap(); // by what the drawer has been given
let [drawer, lastId, turn] = [null, 0, Promise.resolve()];
const unused = new FinalizationRegistry((id) => drawer({ id }));

function inWorker() {
  const worker = new Worker(new URL("solids_worker.js", import.meta.url), { type: "module" });
  const order = (content) =>
    new Promise((resolve) => {
      if (content.camera) [worker.onmessage, worker.onerror] = [({ data }) => resolve(data), () => resolve(null)];
      worker.postMessage(content);
    });
  return Object.assign(order, { worker });
}

function idOf(solid) {
  const key = solid.corners ?? solid;
  if (!ids.has(key)) {
    ids.set(key, ++lastId);
    unused.register(key, lastId);
    drawer({ id: lastId, add: solid });
  }
  return ids.get(key);
}

/** Some browsers have WebGL only in the page's own thread. */
async function drawn(solids, view) {
  drawer ??= inWorker();
  const bitmap = await drawer({ ...view, ids: solids.map(idOf) });
  if (bitmap || !drawer.worker) return bitmap;
  drawer.worker.terminate();
  [drawer, ids] = [(await import("./solids_drawing.js")).obey, new WeakMap()];
  return drawn(solids, view);
}

export class Solids {
  isBusy = false;
  isBroken = false;
  #bitmap = null;
  #shown = null;
  #wanted = null;

  constructor(redraw) {
    this.redraw = redraw;
  }

  /** `solids` are mesh shapes, or a ground's surface. */
  paint(context, camera, solids) {
    if (!solids.length) return void (this.#bitmap = this.#shown = null);
    const { eye, axes, width, height, focal, metres, range } = camera;
    const density = Math.min(devicePixelRatio, MOST_DENSITY);
    const lens = camera.name === "map" ? { metres } : { focal, near: range / 200 };
    const view = { camera: { eye, axes, width, height, density, ...lens }, plain: colour("site") };
    const keys = [JSON.stringify(view), ...solids.map((each) => each.corners ?? each)];
    this.#wanted = { solids, view, keys };
    const isShown = keys.length === this.#shown?.length && keys.every((key, n) => key === this.#shown[n]);
    if (!isShown && !this.isBusy) {
      this.isBusy = true;
      turn = turn.then(() => this.#fetch());
    }
    if (this.#bitmap) context.drawImage(this.#bitmap, 0, 0, width, height);
  }

  async #fetch() {
    const { solids, view, keys } = this.#wanted;
    const bitmap = await drawn(solids, view);
    this.#bitmap?.close();
    [this.#bitmap, this.#shown, this.isBusy, this.isBroken] = [bitmap, keys, false, !bitmap];
    this.redraw();
  }
}
