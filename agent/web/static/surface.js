// A canvas that keeps to its element's size, paints at most once a frame, and reports gestures.

import { h, preventFling } from "./dom.js";
import { atNextFrame } from "./frames.js";
import { onThemeChange } from "./theme.js";

const TAP_SLACK = 5; // px
export const REACH = matchMedia("(pointer: coarse)").matches ? 24 : 14; // px around a handle

export class Surface {
  width = 0;
  height = 0;
  #due = false;
  #isInView = true;
  #isBehind = false;
  #paint;

  /** `paint` gets a context in CSS pixels. */
  constructor(label, paint) {
    this.#paint = paint;
    this.canvas = h("canvas", { role: "img", "aria-label": label });
    new ResizeObserver(([{ contentRect }]) => {
      [this.width, this.height] = [contentRect.width, contentRect.height];
      this.redraw();
    }).observe(this.canvas);
    // A press on STOP waits for whatever is being painted, so nothing is painted unseen.
    new IntersectionObserver((changes) => {
      this.#isInView = changes.at(-1).isIntersecting;
      if (this.#isBehind) this.redraw();
    }).observe(this.canvas);
    onThemeChange(this.redraw);
  }

  redraw = () => {
    this.#isBehind = !this.#isInView;
    if (this.#due || this.#isBehind || !this.width) return;
    this.#due = true;
    atNextFrame(() => {
      this.#due = false;
      if (this.width && this.height) this.#paint(this.#context());
    });
  };

  /**
   * `grab(pixel, event)` returns what a press does: any of move(pixel, dx, dy), release() and
   * tap(pixel). A second finger ends that, and calls `pinch(factor, pixel, dx, dy)`.
   */
  listen(grab, pinch) {
    const { canvas } = this;
    const fingers = new Map();
    let hold = null;
    const end = () => {
      if (hold?.moved) hold.action?.release?.();
      hold = null;
    };
    canvas.addEventListener("pointerdown", (event) => {
      const pixel = this.pixelOf(event);
      canvas.setPointerCapture(event.pointerId);
      fingers.set(event.pointerId, pixel);
      end();
      if (fingers.size === 1) hold = { action: grab(pixel, event), start: pixel, moved: false };
    });
    canvas.addEventListener("pointermove", (event) => {
      const [before, pixel] = [fingers.get(event.pointerId), this.pixelOf(event)];
      if (!before || (hold && !hold.moved && gap(pixel, hold.start) < TAP_SLACK)) return;
      const [dx, dy] = [pixel[0] - before[0], pixel[1] - before[1]];
      fingers.set(event.pointerId, pixel);
      if (hold) {
        hold.moved = true;
        hold.action?.move?.(pixel, dx, dy);
      } else if (fingers.size === 2) {
        const other = [...fingers.values()].find((each) => each !== pixel);
        pinch?.(gap(pixel, other) / (gap(before, other) || 1), other, dx / 2, dy / 2);
      }
    });
    for (const type of ["pointerup", "pointercancel"]) {
      canvas.addEventListener(type, (event) => {
        fingers.delete(event.pointerId);
        if (type === "pointerup" && hold && !hold.moved) hold.action?.tap?.(hold.start);
        end();
      });
    }
    canvas.addEventListener("contextmenu", (event) => event.preventDefault());
    preventFling(canvas);
  }

  pixelOf(event) {
    const { left, top } = this.canvas.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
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

export const gap = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

/** The candidate within reach of `pixel` that is nearest to it; of equals, the last drawn. */
export function nearest(candidates, pixelOf, pixel) {
  let [found, least] = [null, REACH];
  for (const candidate of candidates) {
    const place = pixelOf(candidate);
    if (place && gap(place, pixel) <= least) [found, least] = [candidate, gap(place, pixel)];
  }
  return found;
}
