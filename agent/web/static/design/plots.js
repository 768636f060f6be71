// The feasibility plots: each quantity against its limits, as designed and as planned.

import { Chart, span } from "../chart.js";
import { fill, h } from "../dom.js";
import { sentence } from "../words.js";

const TOLERANCE = 1.005;
const KEY = { plan: "as it will fly", designed: "as designed", over: "asks too much", limit: "limit" };

const key = () => h("p", { class: "key" }, Object.entries(KEY).map(([name, words]) => [h("i", { class: name }), words]));

export class Plots {
  element = h("div", { class: "plots" });
  #charts = new Map();
  #plan = null;
  #surface = null;

  constructor(onScrub) {
    this.onScrub = onScrub;
    this.profile = new Chart("Height and ground", onScrub);
    this.timing = new Chart("Designed (dashed) and retimed", onScrub);
  }

  show(plan, ground) {
    if (plan === this.#plan && ground.surface === this.#surface) return;
    [this.#plan, this.#surface] = [plan, ground.surface];
    this.timing.element.hidden = this.profile.element.hidden = !plan;
    const limited = plan?.quantities.filter(({ bounds }) => bounds.length) ?? [];
    const names = limited.map(({ name }) => sentence(name.replace("acceleration", "accel.")));
    if (String(names) !== String([...this.#charts.keys()])) {
      this.#charts = new Map(names.map((name) => [name, new Chart(name, this.onScrub)]));
      fill(this.element, [...this.#charts.values()].map((chart) => chart.element), names.length > 0 && key());
    }
    if (!plan) return;
    const { time, wished_time: designed, summary } = plan;
    const common = { x: [0, summary.duration], bands: summary.slowed.map(({ start, end }) => [start, end]) };
    const [heights, under] = [plan.position.map((place) => place[2]), plan.position.map(ground.at)];
    const lowest = summary.lowest_agl ?? Math.min(...heights.map((up, n) => up - under[n]));
    const [low, high] = span([...heights, ...under], [under[0], under[0] + 1]);
    this.profile.show({
      x: common.x,
      y: [low - 0.05 * (high - low), high],
      series: [{ x: time, y: under, colour: "muted", fill: true }, { x: time, y: heights, colour: "plan", width: 2 }],
      note: `at least ${lowest.toFixed(1)} m`,
    });
    this.timing.show({
      ...common,
      y: [0, designed.at(-1)],
      series: [
        { x: designed, y: designed, colour: "muted", dash: [4, 3] },
        { x: time, y: designed, colour: "plan", width: 2 },
      ],
      note: `${designed.at(-1).toFixed(1)} → ${summary.duration.toFixed(1)} s`,
    });
    limited.forEach((quantity, n) => showQuantity(this.#charts.get(names[n]), quantity, time, common));
  }

  moveCursor(time) {
    for (const chart of [this.profile, this.timing, ...this.#charts.values()]) chart.moveCursor(time);
  }
}

function showQuantity(chart, { unit, bounds, designed, planned }, x, common) {
  const [lowest, highest] = [bounds.length > 1 ? bounds[0] : -Infinity, bounds.at(-1)];
  const slack = (TOLERANCE - 1) * Math.abs(highest);
  const isOver = (value) => value > highest + slack || value < lowest - slack;
  const overOnly = (y) => y.map((value, n) => (y.slice(Math.max(n - 1, 0), n + 2).some(isOver) ? value : null));
  const exceeds = designed.some((y) => y.some(isOver));
  // A design that is a hundred times too fast must not flatten the plan to a line.
  const [low, high] = span([...planned.flat(), ...bounds], [0, 0]);
  const [least, most] = span(designed.flat(), [low, high]);
  chart.element.classList.toggle("exceeded", exceeds);
  chart.element.title = exceeds ? "The design asks more than the limit" : "";
  chart.show({
    ...common,
    y: [Math.max(least, 2 * low - high), Math.min(most, 2 * high - low)],
    limits: bounds,
    tight: true,
    series: [
      ...(common.bands.length ? designed : []).map((y) => ({ x, y, colour: "muted", width: 1 })),
      ...(exceeds ? designed : []).map((y) => ({ x, y: overOnly(y), colour: "bad" })),
      ...planned.map((y) => ({ x, y, colour: "plan" })),
    ],
    note: unit,
  });
}
