// What the editor makes of a mission, in a few words.

import { duration, warningCount } from "../words.js";

/** [words, tone]. */
export function verdict({ mission, kind, plan, error, isCutOff }) {
  if (isCutOff) return ["Not planned: the dashboard does not answer", "warn"];
  if (error) return ["Cannot be flown", "bad"];
  if (!plan) return ["Planning…", "calm"];
  const { duration: flown, lengthened, requested_duration: asked, warnings, top_speed: reached } = plan.summary;
  const [added, wished] = [flown - (lengthened ? asked : plan.wished_time.at(-1)), kind.wishedSpeed?.(mission)];
  if (reached < 0.95 * wished) return [`Slowed to ${reached.toFixed(1)} m/s, from ${wished}`, "warn"];
  if (added < 0.05) return warnings.length ? [`Has ${warningCount(warnings)}`, "warn"] : ["Flies as designed", "good"];
  return [`${asked ? "Too fast" : "Slowed"} in places: ${added.toFixed(1)} s added`, "warn"];
}

/** The figures that one watches while dragging. */
export function headline({ plan, error }) {
  if (!plan || error || plan.summary.kind === "follow") return "";
  const { lap_time: lap, lines, photos, batteries, duration: seconds } = plan.summary;
  const count = (number, one, many = `${one}s`) => number > 0 && `${number} ${number === 1 ? one : many}`;
  const time = lap ? `lap ${lap.toFixed(2)} s` : duration(seconds);
  return [count(lines, "line"), count(photos, "photo"), time, count(batteries, "battery", "batteries")].filter(Boolean).join(" · ");
}
