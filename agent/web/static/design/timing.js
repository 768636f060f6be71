// Edits to the times of a mission's keyframes, which carry its easing points along.

import { Refusal } from "../dom.js";
import { clamp, interpolate, rounded } from "../scene/vectors.js";

export const MIN_INTERVAL = 0.05; // s that the editor keeps between two points in time

export const keyframeTimes = (mission) => mission.keyframes.map(({ t }) => t);

/** Replaces each easing point [t, progress] with what `change` returns; null drops it. */
export function mapEasing(mission, change) {
  for (const [track, points] of Object.entries(mission.easing ?? {})) {
    const changed = points.map((point) => change(point, track)).filter(Boolean);
    mission.easing[track] = changed.map((point) => point.map((value) => rounded(value, 4)));
  }
}

function retime(mission, times) {
  const before = keyframeTimes(mission);
  mapEasing(mission, ([t, progress]) => [interpolate(before, times, t), progress]);
  mission.keyframes.forEach((frame, index) => (frame.t = rounded(times[index], 4)));
}

/** It stays between its neighbours. */
export function moveKeyframe(mission, index, t) {
  const times = keyframeTimes(mission);
  const earliest = index ? times[index - 1] + MIN_INTERVAL : 0;
  const latest = (times[index + 1] ?? Infinity) - MIN_INTERVAL;
  if (earliest <= latest) retime(mission, times.with(index, clamp(t, earliest, latest)));
}

export const timeField = (index) => ({
  label: "Time (s)",
  path: ["keyframes", index, "t"],
  set: (mission, t) => moveKeyframe(mission, index, t),
});

export const durationField = {
  label: "Duration (s)",
  get: ({ keyframes, duration = null }) => duration ?? rounded(keyframes.at(-1).t - keyframes[0].t, 4),
  set(mission, duration) {
    if (duration <= 0) throw new Refusal("The duration must be more than 0.");
    const times = keyframeTimes(mission);
    const factor = duration / (times.at(-1) - times[0]);
    retime(mission, times.map((t) => (t - times[0]) * factor));
    delete mission.duration;
  },
};

/** The time, as the keyframes count it, of a moment of the plan. */
export function designTime(mission, plan, planTime) {
  const times = keyframeTimes(mission);
  const share = interpolate(plan.time, plan.wished_time, planTime) / plan.wished_time.at(-1);
  return times[0] + share * (times.at(-1) - times[0]);
}
