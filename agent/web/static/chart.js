// A small line chart with limits, a cursor and markers.

import { h, setText } from "./dom.js";
import { stamp } from "./scene/painter.js";
import { clamp, roundStep } from "./scene/vectors.js";
import { Surface } from "./surface.js";
import { colour } from "./theme.js";

const MARGIN = { left: 32, right: 10, top: 9, bottom: 20 };
const TIGHT_MARGIN = { ...MARGIN, top: 5, bottom: 5 };
const DETAIL = 4; // px between the points of a line that is nearly level

export class Chart {
  #data = null;
  #cursor = null;

  /** `onScrub` gets the x under a press or a drag. */
  constructor(title, onScrub) {
    this.surface = new Surface(title, (context) => this.#paint(context));
    this.note = h("span");
    // Not on the canvas, or playing would repaint every chart in every frame.
    this.cursor = h("i", { class: "cursor", hidden: true });
    const plot = h("div", {}, this.surface.canvas, this.cursor);
    const caption = h("figcaption", {}, h("b", {}, title), this.note);
    this.element = h("figure", { class: "chart" }, caption, plot);
    const scrub = (pixel) => onScrub(this.valueAt(pixel)[0]);
    if (onScrub) this.surface.listen(() => ({ move: scrub, tap: scrub }));
  }

  /**
   * x and y are [low, high]. series: {x, y, colour, width, dash}, where a null in y is a gap.
   * Optional: limits (y values), bands ([from, to] in x), markers ({at, ...style}), note,
   * and `tight`, which leaves out the labels of x.
   */
  show(data) {
    this.#data = data;
    setText(this.note, data.note ?? "");
    this.surface.redraw();
  }

  moveCursor(cursor) {
    this.#cursor = cursor;
    this.cursor.hidden = cursor == null || !this.#data;
    if (this.cursor.hidden) return;
    const { top, tall } = this.#frame;
    const translate = `${this.pixelAt([cursor, 0])[0]}px ${top}px`;
    Object.assign(this.cursor.style, { translate, height: `${tall}px` });
  }

  pixelAt([x, y]) {
    const { left, top, wide, tall } = this.#frame;
    const share = (value, [low, high]) => (value - low) / (high - low || 1);
    return [left + wide * share(x, this.#data.x), top + tall * (1 - share(y, this.#data.y))];
  }

  valueAt([x, y]) {
    const { left, top, wide, tall } = this.#frame;
    const value = (share, [low, high]) => low + clamp(share, 0, 1) * (high - low);
    return [value((x - left) / wide, this.#data.x), value(1 - (y - top) / tall, this.#data.y)];
  }

  get #frame() {
    const { left, right, top, bottom } = this.#data.tight ? TIGHT_MARGIN : MARGIN;
    const { width, height } = this.surface;
    return { left, top, wide: width - left - right, tall: height - top - bottom };
  }

  #paint(context) {
    if (!this.#data) return;
    const { x, series, limits = [], bands = [], markers = [] } = this.#data;
    const { left, top, wide, tall } = this.#frame;
    this.moveCursor(this.#cursor);
    this.#paintAxes(context);
    context.save();
    context.beginPath();
    context.rect(left, top - 2, wide, tall + 4);
    context.clip();
    Object.assign(context, { fillStyle: colour("warn"), globalAlpha: 0.13 });
    for (const band of bands) {
      const [from, to] = band.map((value) => this.pixelAt([value, 0])[0]);
      context.fillRect(from, top, to - from, tall);
    }
    context.globalAlpha = 1;
    for (const limit of limits) {
      this.#stroke(context, { x, y: [limit, limit], colour: "bad", width: 1, dash: [4, 3] });
    }
    for (const each of series) this.#stroke(context, each);
    context.restore();
    for (const marker of markers) stamp(context, this.pixelAt(marker.at), marker);
  }

  #paintAxes(context) {
    const { x, y, yLabel = shortly, tight } = this.#data;
    const { left, top, wide, tall } = this.#frame;
    Object.assign(context, { font: "10px system-ui, sans-serif", fillStyle: colour("muted") });
    Object.assign(context, { textAlign: "right", textBaseline: "middle" });
    for (const value of ticks(y, tall / 14)) {
      this.#stroke(context, { x, y: [value, value], colour: "line", width: 1 });
      context.fillText(yLabel(value), left - 5, this.pixelAt([0, value])[1]);
    }
    Object.assign(context, { textAlign: "center", textBaseline: "top" });
    for (const value of tight ? [] : ticks(x, wide / 45)) {
      context.fillText(`${value} s`, this.pixelAt([value, 0])[0], top + tall + 9);
    }
  }

  #stroke(context, { x, y, width = 1.6, dash = [], ...style }) {
    const [[left, bottom], [right, top]] = [[0, 0], [1, 1]].map((corner) => this.pixelAt(corner));
    let [lastX, lastY] = [0, 0];
    context.beginPath();
    for (let n = 0; n < y.length; n++) {
      if (y[n] == null) continue;
      const [across, down] = [left + x[n] * (right - left), bottom + y[n] * (top - bottom)];
      if (y[n - 1] == null) context.moveTo(across, down);
      else if (y[n + 1] != null && across - lastX < DETAIL && Math.abs(down - lastY) < 1) continue;
      else context.lineTo(across, down);
      lastX = across;
      lastY = down;
    }
    Object.assign(context, { strokeStyle: colour(style.colour), lineWidth: width, lineJoin: "bevel" });
    context.setLineDash(dash);
    context.stroke();
    context.setLineDash([]);
  }
}

const shortly = (value) => (Math.abs(value) >= 1000 ? `${value / 1000}k` : String(value));

function ticks([low, high], most) {
  const step = roundStep((high - low) / Math.max(most, 1));
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step) - first + 1;
  return Array.from({ length: count || 0 }, (_, n) => Number(((first + n) * step).toPrecision(6)));
}

/** A range that holds these values and `least`, with a little room. */
export function span(values, least = [0, 1]) {
  let [low, high] = least;
  for (const value of values) [low, high] = [Math.min(low, value ?? low), Math.max(high, value ?? high)];
  const room = 0.08 * (high - low);
  return [low < 0 ? low - room : low, high + room];
}
