// What is written over the Fly view: why the drone is slow, what is switched on, and how a flight went.

import { measure } from "../dom.js";
import { ON_MISSION } from "../drone.js";
import { duration } from "../words.js";

const SLOWED = 0.9; // of the scale that is asked for
const CAUSES = {
  obstacle: "Slowed: something is in the way",
  detour: "Going round something",
  blind: "Slowed: no sensor looks this way",
};

export function remarks(drone) {
  if (!drone?.telemetry || drone.isStale) return [];
  const { light, recording } = drone.telemetry;
  const isPainting = drone.plan?.preview?.light && drone.isIn(...ON_MISSION);
  return [whySlow(drone), isPainting && (light ? "Light on" : "Light off"), recording && "Recording", result(drone), power(drone)].filter(Boolean);
}

function whySlow(drone) {
  const { scale, wanted_scale: wanted, clear_ahead: clear } = drone.telemetry;
  const cause = drone.outlines.slowed_by;
  if (!drone.isIn("flying", "approaching")) return null;
  if (cause !== "detour" && !(Math.abs(scale) < SLOWED * Math.abs(wanted))) return clear == null ? null : `Clear for ${measure(clear, "m", 0)}`;
  if (Object.hasOwn(CAUSES, cause ?? "")) return CAUSES[cause];
  if (clear != null) return `Slowed: ${measure(clear, "m", 0)} ahead are seen to be free`;
  return Math.abs(wanted) > 1 ? "As fast as its limits allow" : null;
}

/** Until the next mission starts. */
function result(drone) {
  const { score, at } = drone.events.find(({ event }) => event === "finished") ?? {};
  const isCurrent = at > drone.startedAt && !drone.isIn(...ON_MISSION);
  return score && isCurrent && `Finished in ${duration(score.time)} · ${score.points} points`;
}

function power({ telemetry: { armed, stored }, events }) {
  if (armed || stored == null) return null;
  return stored ? events.some(({ event }) => event === "stored") && "The power can be cut" : "Storing: leave the power on";
}
