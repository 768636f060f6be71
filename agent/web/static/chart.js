// A small line chart with limits, a cursor and markers, drawn by uPlot.

import { h, setText } from "./dom.js";
import { listen } from "./gestures.js";
import { library } from "./libraries.js";
import { stamp } from "./scene/painter.js";
import { clamp } from "./scene/vectors.js";
import { Repainter } from "./surface.js";
import { colour } from "./theme.js";

const MARGIN = { left: 36, right: 14, top: 9, bottom: 20 };
const TIGHT_MARGIN = { ...MARGIN, top: 5, bottom: 5 };

const uPlot = (await library("uPlot.esm.js"))?.default;

export class Chart {
  #data = null;
  #cursor = null;
  #plot = null;
  #style = null;

  /** `onScrub` gets the x under a press or a drag. */
  constructor(title, onScrub) {
    this.area = h("div", { class: "area", role: "img", "aria-label": title });
    this.surface = new Repainter(this.area, () => this.#paint());
    this.note = h("span");
    // Not on the canvas, or playing would repaint every chart in every frame.
    this.cursor = h("i", { class: "cursor", hidden: true });
    const plot = h("div", {}, this.area, this.cursor);
    const caption = h("figcaption", {}, h("b", {}, title), this.note);
    this.element = h("figure", { class: "chart" }, caption, plot);
    const scrub = (pixel) => onScrub(this.valueAt(pixel)[0]);
    if (onScrub) listen(this.area, () => ({ move: scrub, tap: scrub }));
  }

  /**
   * x and y are [low, high]. series: {x, y, colour, width, dash, fill}, where a null in y is a gap.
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

  pixelAt(at) {
    const [x, y] = at;
    const { left, top, wide, tall } = this.#frame;
    const share = (value, [low, high]) => (value - low) / (high - low || 1);
    return [left + wide * share(x, this.#data.x), top + tall * (1 - share(y, this.#data.y))];
  }

  valueAt(pixel) {
    const [x, y] = pixel;
    const { left, top, wide, tall } = this.#frame;
    const value = (share, [low, high]) => low + clamp(share, 0, 1) * (high - low);
    return [value((x - left) / wide, this.#data.x), value(1 - (y - top) / tall, this.#data.y)];
  }

  get #frame() {
    const { left, right, top, bottom } = this.#data.tight ? TIGHT_MARGIN : MARGIN;
    const { width, height } = this.surface;
    return { left, top, wide: width - left - right, tall: height - top - bottom };
  }

  #paint() {
    if (!this.#data || !uPlot) return;
    const { x, y, series, limits = [], tight } = this.#data;
    const { width, height } = this.surface;
    const lines = [{ x, y: [null, null] }, ...limits.map((limit) => ({ ...LIMIT, x, y: [limit, limit] })), ...series];
    const data = [null, ...lines.map((each) => [each.x, each.y])];
    const styles = lines.map(styleOf);
    const style = JSON.stringify([styles, width, height, tight, colour("line")]);
    if (style !== this.#style) {
      this.#plot?.destroy();
      [this.#style, this.#plot] = [style, new uPlot(this.#options(styles), data, this.area)];
    }
    this.#plot.batch((plot) => {
      plot.setData(data, false);
      for (const [name, [min, max]] of Object.entries({ x, y })) plot.setScale(name, { min, max });
    });
    this.moveCursor(this.#cursor);
  }

  #options(styles) {
    const { tight } = this.#data;
    const { left, right, top, bottom } = tight ? TIGHT_MARGIN : MARGIN;
    const axis = { stroke: colour("muted"), font: "10px system-ui, sans-serif", ticks: { show: false } };
    const labels = (label) => (_, values) => values.map(label);
    const scale = (name) => ({ time: false, auto: false, range: () => this.#data[name] });
    const facets = ["x", "y"].map((name) => ({ scale: name, auto: false }));
    return {
      mode: 2,
      width: this.surface.width,
      height: this.surface.height,
      padding: [top, right, tight ? bottom : 0, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: { x: scale("x"), y: scale("y") },
      axes: [
        { ...axis, scale: "x", show: !tight, size: bottom, gap: 8, grid: { show: false }, values: labels((t) => `${t} s`) },
        {
          ...{ ...axis, scale: "y", size: left, gap: 4, space: 16, grid: { stroke: colour("line"), width: 1 } },
          values: labels((value) => (this.#data.yLabel ?? shortly)(value)),
        },
      ],
      series: [{}, ...styles.map((each) => ({ ...each, facets, paths: uPlot.paths.linear(), fillTo: () => this.#data.y[0] }))],
      hooks: { drawAxes: [({ ctx }) => this.#inPixels(ctx, this.#paintBands)], draw: [({ ctx }) => this.#inPixels(ctx, this.#paintMarkers)] },
    };
  }

  #inPixels(context, paint) {
    context.save();
    context.scale(uPlot.pxRatio, uPlot.pxRatio);
    context.setLineDash([]);
    paint.call(this, context);
    context.restore();
  }

  #paintBands(context) {
    const { top, tall } = this.#frame;
    Object.assign(context, { fillStyle: colour("warn"), globalAlpha: 0.13 });
    for (const band of this.#data.bands ?? []) {
      const [from, to] = band.map((value) => this.pixelAt([value, 0])[0]);
      context.fillRect(from, top, to - from, tall);
    }
  }

  #paintMarkers(context) {
    for (const marker of this.#data.markers ?? []) stamp(context, this.pixelAt(marker.at), marker);
  }
}

const LIMIT = { colour: "bad", width: 1, dash: [4, 3] };

const styleOf = ({ colour: name = "line", width = 1.6, dash = [], fill = false }) => ({
  stroke: colour(name),
  fill: fill ? `${colour(name)}55` : null,
  width,
  dash: dash.map((length) => length * uPlot.pxRatio),
  points: { show: false },
  pxAlign: 0,
});

const shortly = (value) => (Math.abs(value) >= 1000 ? `${value / 1000}k` : String(value));

/** A range that holds these values and `least`, with a little room. */
export function span(values, least = [0, 1]) {
  let [low, high] = least;
  for (const value of values) [low, high] = [Math.min(low, value ?? low), Math.max(high, value ?? high)];
  const room = 0.08 * (high - low);
  return [low < 0 ? low - room : low, high + room];
}
