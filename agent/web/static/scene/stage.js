// Linked views of one scene: from outside, from above and through the camera.

import { h, setText } from "../dom.js";
import { listen, pixelIn } from "../gestures.js";
import { Surface } from "../surface.js";
import { colour } from "../theme.js";
import { Backdrop } from "./backdrop.js";
import { Lens, Orbit, Overhead } from "./cameras.js";
import { Ground } from "./ground.js";
import { switchTiles, wantsTiles } from "./imagery.js";
import { paint } from "./painter.js";
import { PICTURE_ASPECT } from "./shapes.js";
import { site } from "./site.js";
import { bounds } from "./vectors.js";

const TITLES = { orbit: "3D", map: "Map", lens: "Camera" };

/**
 * The owner gives `scene()`, which returns {shapes, origin, terrain, pose, fov}, and `extent()`, the
 * points to keep in view. With `grab(camera, pixel)` it may take a press for itself, and with
 * `framing()` give {drag, pan, zoom, release} for gestures in the camera's view.
 */
export class Stage {
  #scene = null;

  constructor(owner) {
    this.owner = owner;
    this.ground = new Ground(() => (owner.onGround?.(), this.redraw()));
    this.views = [new Orbit(), new Overhead(), new Lens()].map((each) => new View(this, each));
    this.tabs = this.views.map((view) =>
      h("button", { onclick: () => this.feature(view) }, TITLES[view.camera.name]),
    );
    const fit = h("button", { class: "fit", onclick: () => this.fit() }, "Fit");
    this.tiles = h("button", { onclick: () => (switchTiles(), this.redraw()) }, "Tiles");
    const bar = h("div", { class: "view-bar" }, h("div", { class: "segments" }, this.tabs), this.tiles, fit);
    this.element = h("div", { class: "stage" }, this.views.map((view) => view.element), bar);
    this.feature(this.views[0]);
    site.onChange(() => this.redraw());
  }

  get scene() {
    if (!this.#scene) {
      const scene = this.owner.scene();
      this.#scene = { ...scene, shapes: [...site.shapes, ...scene.shapes.flat()] };
      this.ground.follow(scene.origin, scene.terrain, this.owner.extent());
    }
    return this.#scene;
  }

  /** Whether a picture is still on its way. */
  get isBusy() {
    return this.ground.isBusy || this.views.some(({ backdrop }) => backdrop.isBusy);
  }

  redraw() {
    this.#scene = null;
    for (const view of this.views) view.surface.redraw();
  }

  fit() {
    for (const view of this.views) view.fitted = true;
    this.redraw();
  }

  /** Stops following `extent()`, so that the ground holds still under a drag. */
  hold() {
    for (const view of this.views) view.fitted = view.fitted && !view.surface.width;
  }

  feature(chosen) {
    this.views.forEach((view, index) => {
      view.element.classList.toggle("featured", view === chosen);
      this.tabs[index].setAttribute("aria-pressed", view === chosen);
    });
  }
}

class View {
  fitted = true;

  constructor(stage, camera) {
    this.stage = stage;
    this.camera = Object.assign(camera, { groundAt: stage.ground.at });
    const title = TITLES[camera.name];
    this.surface = new Surface(`${title} view`, (context) => this.#paint(context));
    this.backdrop = new Backdrop(this.surface.redraw);
    this.caption = h("small");
    const name = h("b", {}, title);
    this.element = h("div", { class: `view ${camera.name}` }, this.surface.canvas, name, this.caption);
    if (camera.name === "lens") this.#listenForFraming();
    else this.#listen();
  }

  #listen() {
    const { camera, surface } = this;
    const moved = (..._) => {
      this.fitted = false;
      surface.redraw();
    };
    listen(
      surface.canvas,
      (pixel, event) => {
        const pans = event.button !== 0 || event.shiftKey;
        const move = (_, dx, dy) => moved(camera[pans ? "pan" : "drag"](dx, dy));
        return { move, ...(pans ? null : this.stage.owner.grab?.(camera, pixel)) };
      },
      (factor, pixel, dx, dy) => moved(camera.zoom(factor, pixel), camera.pan(dx, dy)),
    );
    const onWheel = (event) => {
      event.preventDefault();
      moved(camera.zoom(zoomOf(event), pixelIn(surface.canvas, event)));
    };
    surface.canvas.addEventListener("wheel", onWheel, { passive: false });
  }

  #listenForFraming() {
    const { canvas } = this.surface;
    const framing = () => this.stage.owner.framing?.(this.camera);
    const grab = (_, event) => {
      const move = (_, dx, dy) => framing()?.[event.button || event.shiftKey ? "pan" : "drag"](dx, dy);
      return { move, release: () => framing()?.release() };
    };
    listen(canvas, grab, (factor, _, dx, dy) => (framing()?.zoom(factor), framing()?.pan(dx, dy)));
    canvas.addEventListener("pointerup", () => framing()?.release());
    let resting;
    const onWheel = (event) => {
      if (!framing()) return;
      event.preventDefault();
      framing().zoom(zoomOf(event));
      clearTimeout(resting);
      resting = setTimeout(() => framing()?.release(), 300);
    };
    canvas.addEventListener("wheel", onWheel, { passive: false });
  }

  #paint(context) {
    const { camera, surface } = this;
    const { shapes, pose, fov } = this.stage.scene;
    const resized = camera.width !== surface.width || camera.height !== surface.height;
    Object.assign(camera, { width: surface.width, height: surface.height });
    if (camera.name === "lens") {
      if (!pose) return setText(this.caption, "nothing to show yet");
      Object.assign(camera, { eye: pose.position, axes: pose.axes, fov });
    } else if (this.fitted || resized) {
      const points = this.stage.owner.extent();
      camera.fit(points, bounds(points));
    }
    camera.update();
    let caption = this.backdrop.paint(context, camera, this.stage.ground, shapes.filter(({ type }) => type === "mesh"));
    paint(context, camera, shapes);
    if (camera.name === "lens") {
      paintFrame(context, camera);
      const isFraming = Boolean(this.stage.owner.framing?.(camera));
      this.element.classList.toggle("framing", isFraming);
      caption = `simulated · ${fov}° wide${isFraming ? " · drag to aim, pinch or scroll to move" : ""}`;
    }
    setText(this.caption, caption);
    this.stage.tiles.setAttribute("aria-pressed", wantsTiles());
  }
}

const zoomOf = ({ deltaY, deltaMode }) => Math.exp((-deltaY * (deltaMode ? 30 : 1)) / 600);

/** Darkens what lies outside the picture, and draws its thirds. */
function paintFrame(context, { width, height, pictureWidth }) {
  const [wide, tall] = [pictureWidth, pictureWidth / PICTURE_ASPECT];
  const [left, top] = [(width - wide) / 2, (height - tall) / 2];
  context.beginPath();
  context.rect(0, 0, width, height);
  context.rect(left, top, wide, tall);
  context.fillStyle = "#000b";
  context.fill("evenodd");
  context.beginPath();
  context.rect(left + wide / 3, top - 1, wide / 3, tall + 2);
  context.rect(left - 1, top + tall / 3, wide + 2, tall / 3);
  Object.assign(context, { strokeStyle: colour("text"), globalAlpha: 0.18, lineWidth: 1 });
  context.stroke();
  context.globalAlpha = 1;
}
