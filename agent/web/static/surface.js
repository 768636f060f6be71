// Painting that keeps to an element's size, and happens at most once a frame.

import { h } from "./dom.js";
import { atNextFrame } from "./frames.js";
import { onThemeChange } from "./theme.js";

export class Repainter {
  width = 0;
  height = 0;
  #due = false;
  #isInView = true;
  #isBehind = false;
  #paint;

  constructor(element, paint) {
    this.#paint = paint;
    new ResizeObserver(([{ contentRect }]) => {
      [this.width, this.height] = [contentRect.width, contentRect.height];
      this.redraw();
    }).observe(element);
    // A press on STOP waits for whatever is being painted, so nothing is painted unseen.
    new IntersectionObserver((changes) => {
      this.#isInView = changes.at(-1).isIntersecting;
      if (this.#isBehind) this.redraw();
    }).observe(element);
    onThemeChange(this.redraw);
  }

  redraw = () => {
    this.#isBehind = !this.#isInView;
    if (this.#due || this.#isBehind || !this.width) return;
    this.#due = true;
    atNextFrame(() => {
      this.#due = false;
      if (this.width && this.height) this.#paint();
    });
  };
}

export class Surface extends Repainter {
  /** `paint` gets the canvas's context, in CSS pixels. */
  constructor(label, paint) {
    const canvas = h("canvas", { role: "img", "aria-label": label });
    super(canvas, () => paint(this.#context()));
    this.canvas = canvas;
  }

  #context() {
    const { canvas } = this;
    const density = Math.min(devicePixelRatio, 2);
    const [width, height] = [this.width, this.height].map((size) => Math.round(size * density));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const context = canvas.getContext("2d");
    context.setTransform(density, 0, 0, density, 0, 0);
    context.clearRect(0, 0, this.width, this.height);
    return context;
  }
}
