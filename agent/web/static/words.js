// The drone's states and plans in plain words.

import { clock, facts, h, measure } from "./dom.js";
import { inPageWords } from "./messages.js";

const STATES = {
  connecting: ["Starting up", "warn"],
  idle: ["On the ground, no mission", "calm"],
  ready: ["Ready to start", "good"],
  taking_off: ["Taking off", "active"],
  approaching: ["Flying to the start", "active"],
  flying: ["Flying the mission", "active"],
  stopping: ["Braking", "warn"],
  stopped: ["Stopped, standing still", "warn"],
  holding: ["Hovering", "good"],
  returning: ["Returning home", "active"],
  landing: ["Landing", "active"],
  pilot: ["The pilot has control", "warn"],
  fault: ["Fault: Skyrail is not flying", "bad"],
};
const REASONS = {
  upload: "a mission was uploaded",
  start: "the operator started the mission",
  stop: "the operator asked for a stop",
  goto: "the operator sent it there",
  resume: "the operator resumed the mission",
  abort: "the operator dropped the mission",
  return: "the operator asked for a return",
  land: "the operator asked for a landing",
};
const REFUSALS = {
  bad_token: "Not done: the drone's state changed meanwhile. Look, then try again.",
  expired: "Not done: the command reached the drone too late, or after a newer one. Look, then try again.",
};
export const COMPASS_WORDS = { N: "north", NE: "north-east", E: "east", SE: "south-east", S: "south", SW: "south-west", W: "west", NW: "north-west" };
const CALM = 0.5; // m/s, below which the wind's direction means nothing
const ENDINGS = { hold: "hover", return: "return", land: "land" };
const LINK_LOSS = { stop: "stop", continue: "fly on", return: "return" };

const lookUp = (table, key) => (Object.hasOwn(table, key) ? table[key] : null);
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const stateName = (state) => lookUp(STATES, state)?.[0] ?? state;
export const refusalWords = ({ error }) => lookUp(REFUSALS, error?.code) ?? sentence(error?.message ?? "refused");

export const compassPoint = (east, north) => Object.keys(COMPASS_WORDS).at(Math.round((4 * Math.atan2(east, north)) / Math.PI));

/** From the air's velocity: its level speed, and where it comes from. */
export function windWords(wind) {
  if (!wind) return "unknown";
  const [east, north] = wind;
  const speed = Math.hypot(east, north);
  const from = compassPoint(-east, -north);
  return measure(speed, "m/s") + (speed < CALM ? "" : ` from ${from}`);
}

/** {title, detail, tone}. What is not known to be current is never given as the present. */
export function status(drone, link) {
  const known = drone?.state && `Last known: ${stateName(drone.state.state).toLowerCase()}`;
  const ago = Number.isFinite(drone?.age) ? `, ${clock(drone.age)} ago` : "";
  const last = known ? known + ago : "";
  const lost = (title, detail) => ({ title, detail, tone: "bad" });
  const cause = link.broker?.up === false ? `${link.broker.address}: ${link.broker.problem}` : "";
  if (link.problem) return lost(link.problem, last || cause);
  if (!drone) return { title: "No drone", detail: `None is online at ${link.broker.address}` };
  if (drone.online === false) return lost(`${drone.id} is offline`, last);
  if (drone.isSilent || !drone.state) return lost(`No data from ${drone.id}`, last);
  const { state, reason } = drone.state;
  const detail = sentence(lookUp(REASONS, reason) ?? reason ?? "");
  if (drone.telemetry?.airborne && drone.isIn("idle", "ready")) {
    // After a restart of the daemon, which does not take control by itself.
    return { title: "In the air, not flown by Skyrail", detail: `The autopilot is in ${drone.telemetry.mode}`, tone: "warn" };
  }
  const warnings = state === "ready" ? drone.plan?.summary?.warnings : null;
  if (warnings?.length) return { title: `Ready, with ${warningCount(warnings)}`, detail, tone: "warn" };
  const title = state === "approaching" && reason === "goto" ? "Flying to a goal" : stateName(state);
  return { title, detail, tone: lookUp(STATES, state)?.[1] };
}

export const warningCount = ({ length }) => (length === 1 ? "a warning" : `${length} warnings`);

export const metres = (value) =>
  value >= 2000 ? measure(value / 1000, "km", 1) : measure(value, "m", 0);

export const duration = (seconds) => (seconds < 100 ? measure(seconds, "s") : clock(seconds));

/** A plan's warnings, its figures, and why it was slowed. */
export function planSummary(summary, preview) {
  const limits = [...new Set(summary.slowed.map(({ limit }) => limit.replaceAll("_", " ")))];
  const asked = summary.requested_duration;
  const retimed = asked ? `${duration(asked)} as designed. ` : "";
  return [
    summary.warnings.map((warning) => h("p", { class: "note warn" }, inPageWords(warning))),
    facts([
      ...(summary.kind === "follow" ? followFacts(summary) : pathFacts(summary)),
      ["Lap time", summary.lap_time && measure(summary.lap_time, "s", 2)],
      ["Largest miss", summary.keyframe_misses && measure(Math.max(...summary.keyframe_misses), "m", 2)],
      ["Longest stop", summary.worst_stopping_time && measure(summary.worst_stopping_time, "s")],
      ["Photos", summary.photos > 0 && String(summary.photos)],
      ["Batteries", summary.batteries && String(summary.batteries)],
      ["Over the ground", summary.lowest_agl != null && `${measure(summary.lowest_agl, "m", 0)} or more`],
      ["Coverage", summary.coverage > 0 && measure(100 * summary.coverage, "%", 0)],
      ["Approach", summary.approach && `Up to ${measure(summary.approach.highest_point, "m", 0)}`],
      ["At the end", lookUp(ENDINGS, preview?.on_finish)],
      ["On link loss", lookUp(LINK_LOSS, preview?.on_link_loss)],
    ]),
    summary.free_space && h("p", { class: "note" }, scanNote(summary)),
    limits.length > 0 && h("p", { class: "note" }, `${retimed}Slowed for ${limits.join(", ")}.`),
  ];
}

const pathFacts = (summary) => [
  ["Duration", duration(summary.duration)],
  ["Length", metres(summary.length)],
  ["Top speed", measure(summary.top_speed, "m/s")],
  ["Highest", metres(summary.highest_point)],
];

const followFacts = ({ offset, keep_away: keepAway }) => [
  ["Duration", "until it is stopped"],
  ["From the subject", metres(Math.hypot(...offset))],
  ["Keeps away", metres(keepAway)],
];

const scanNote = ({ free_space: space }) =>
  `The mesh is purple where the photos cover it least, and yellow where most. Free space: ${space}.`;
