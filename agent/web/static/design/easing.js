// A shot's easing curve: progress through the keyframes against time.
// Keyframes slide in time, easing points move freely, and a tap adds one.

import { Chart } from "../chart.js";
import { listen, nearest } from "../gestures.js";
import { clamp, rounded } from "../scene/vectors.js";
import { assign, samePath } from "./editor.js";
import { MIN_INTERVAL, designTime, keyframeTimes, moveKeyframe } from "./timing.js";

const CROWD = 12; // keyframes, beyond which they are drawn small

export class EasingChart {
  #markers = [];
  #heldRange = null;

  constructor(editor, track, title, colour) {
    this.editor = editor;
    this.track = track;
    this.colour = colour;
    this.chart = new Chart(title);
    this.element = this.chart.element;
    this.element.classList.add("editable");
    listen(this.chart.area, (pixel) => this.#grab(pixel));
  }

  moveCursor(planTime) {
    const { mission, plan } = this.editor;
    this.chart.moveCursor(plan?.tracks && !this.element.hidden ? designTime(mission, plan, planTime) : null);
  }

  show() {
    const { mission, plan, selection } = this.editor;
    const { track, colour } = this;
    this.element.hidden = mission.kind !== "shot";
    if (this.element.hidden) return;
    const times = keyframeTimes(mission);
    const few = times.length <= CROWD;
    const frames = times.map((t, n) => ({ at: [t, n], item: ["keyframes", n], label: few && `${n + 1}`, size: few ? 8 : 3 }));
    const points = (mission.easing?.[track] ?? []).map((at, n) => ({ at, item: ["easing", track, n], form: "square", size: 5 }));
    this.#markers = [...frames, ...points].map((each) => ({ ...each, colour, selected: samePath(each.item, selection) }));
    const curve = plan?.tracks?.[track];
    const inDesign = (time) => designTime(mission, plan, time);
    this.chart.show({
      x: this.#heldRange ?? [times[0], times[0] + 1.06 * (times.at(-1) - times[0])],
      y: [0, times.length - 1],
      yLabel: (progress) => (Number.isInteger(progress) ? progress + 1 : ""),
      series: curve ? [{ x: curve.time, y: curve.progress, colour, width: 2 }] : [],
      bands: curve ? plan.summary.slowed.map(({ start, end }) => [start, end].map(inDesign)) : [],
      markers: this.#markers,
      note: "tap to add a point",
    });
  }

  #grab(pixel) {
    const { editor, chart, track } = this;
    const held = nearest(this.#markers, ({ at }) => chart.pixelAt(at), pixel);
    if (!held) return { tap: () => editor.edit((mission) => addPoint(mission, track, chart.valueAt(pixel))) };
    const index = held.item.at(-1);
    editor.select(held.item);
    return {
      move: (now) => {
        this.#heldRange ??= [chart.valueAt([-Infinity, 0])[0], chart.valueAt([Infinity, 0])[0]];
        const [t, progress] = chart.valueAt(now);
        editor.drag((mission) => {
          if (held.item[0] === "easing") movePoint(mission, track, index, [t, progress]);
          else moveKeyframe(mission, index, rounded(t));
        });
      },
      release: () => {
        this.#heldRange = null;
        editor.endGesture();
      },
    };
  }
}

/** The nearest point to the wanted one that lies between the neighbours of time `t`, or null. */
function allowed(mission, others, t, [wantedTime, wantedProgress]) {
  const schedule = [...keyframeTimes(mission).map((time, n) => [time, n]), ...others];
  schedule.sort((a, b) => a[0] - b[0]);
  const next = clamp(schedule.findLastIndex(([time]) => time <= t) + 1, 1, schedule.length - 1);
  const [before, after] = [schedule[next - 1], schedule[next]];
  if (after[0] - before[0] < 2 * MIN_INTERVAL) return null;
  return [
    clamp(rounded(wantedTime), rounded(before[0] + MIN_INTERVAL, 4), rounded(after[0] - MIN_INTERVAL, 4)),
    clamp(rounded(wantedProgress, 3), before[1], after[1]),
  ];
}

function addPoint(mission, track, wanted) {
  const points = mission.easing?.[track] ?? [];
  const point = allowed(mission, points, wanted[0], wanted);
  if (!point) return null;
  const sorted = [...points, point].sort((a, b) => a[0] - b[0]);
  assign(mission, ["easing", track], sorted);
  return ["easing", track, sorted.indexOf(point)];
}

export function movePoint(mission, track, index, wanted) {
  const points = mission.easing[track];
  points[index] = allowed(mission, points.toSpliced(index, 1), points[index][0], wanted) ?? points[index];
}
