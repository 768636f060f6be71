// Adding and removing a route's waypoints, so that the rest of it flies as it did.

import { Refusal } from "../dom.js";
import { add, distance, mix, rounded, scale } from "../scene/vectors.js";

// An action of one of these channels holds until the next of the same.
const CHANNELS = { photo_start: "series", photo_stop: "series", video_start: "video", video_stop: "video", zoom: "zoom" };
const LEAST_ALONG = 0.1; // m

export const actionsOf = ({ actions = [] }) => actions.map((each) => (typeof each === "string" ? { type: each } : each));

const channelOf = ({ type, number }) => (type === "servo" ? `servo ${number}` : CHANNELS[type]);
const isGradual = (turn) => (turn ?? "gradual") === "gradual";

function setActions(waypoint, actions) {
  if (actions.length) waypoint.actions = actions;
  else delete waypoint.actions;
}

/**
 * After waypoint `index`, with the speed and the aim that its leg has there. `share` says how far
 * along that leg the new one lies.
 */
export function insertWaypoint({ waypoints }, index, position, share, { local, point }) {
  const [from, to] = waypoints.slice(index, index + 2);
  const { speed, spline, name } = to ? from : { ...waypoints[index - 1], ...from };
  const added = Object.fromEntries(Object.entries({ speed, spline, name }).filter(([, value]) => value != null));
  const blends = (key, turn) => to?.[key] != null && isGradual(to[turn]);
  if (from.heading_deg != null) {
    const turn = blends("heading_deg", "heading_turn") ? ((to.heading_deg - from.heading_deg + 900) % 360) - 180 : 0;
    added.heading_deg = rounded((from.heading_deg + share * turn) % 360);
  }
  const tilts = blends("gimbal_pitch_deg", "gimbal_turn");
  // Else the gimbal stays as it is by itself.
  if (from.gimbal_pitch_deg != null && (tilts || from.look_at)) {
    added.gimbal_pitch_deg = rounded(from.gimbal_pitch_deg + (tilts ? share * (to.gimbal_pitch_deg - from.gimbal_pitch_deg) : 0));
  }
  if (from.look_at) {
    const moves = blends("look_at", "heading_turn") && distance(local(from.look_at), local(to.look_at)) > 0;
    added.look_at = moves ? point(mix(local(from.look_at), local(to.look_at), share), from.look_at) : structuredClone(from.look_at);
  }
  if (!to && speed != null) from.speed = speed;
  if (to && from.tangents) added.tangents = splitTangents(from, local(from.position), local(to.position), share);
  if (to) shareActions(from, added, distance(local(from.position), position), distance(position, local(to.position)));
  waypoints.splice(index + 1, 0, { position: point(position, from.position), ...added });
  return ["waypoints", index + 1];
}

/** Of the cubic between `a` and `b`: the first part's stay with `from`, and the second's are returned. */
function splitTangents(from, a, b, s) {
  const [start, end] = from.tangents;
  const chord = [b[0] - a[0], b[1] - a[1]];
  const middle = add(add(scale(chord, 6 * s * (1 - s)), start, 1 - 4 * s + 3 * s * s), end, 3 * s * s - 2 * s);
  from.tangents = [scale(start, s), scale(middle, s)];
  return [scale(middle, 1 - s), scale(end, 1 - s)];
}

/** What happens further along the leg than the new waypoint is counted from there. */
function shareActions(from, added, metres, rest) {
  const isLater = ({ along }) => along > metres;
  if (!actionsOf(from).some(isLater)) return;
  const onward = ({ along, ...action }) =>
    along - metres < LEAST_ALONG ? action : { ...action, along: rounded(Math.max(Math.min(along - metres, rest), LEAST_ALONG), 3) };
  setActions(added, actionsOf(from).filter(isLater).map(onward));
  setActions(from, actionsOf(from).filter((action) => !isLater(action)));
}

/** What it switched on or set for the flight after it is done by the next one. */
export function removeWaypoint({ waypoints }, index, { local }) {
  if (waypoints.length <= 2) throw new Refusal("A route needs two waypoints.");
  const [before, gone, next] = [-1, 0, 1].map((step) => waypoints[index + step]);
  const apart = (a, b) => distance(local(a.position), local(b.position));
  // On a straight way, what it did on its leg can still be done in the same places.
  const isInLine = before && next && !gone.hold && apart(before, gone) + apart(gone, next) < apart(before, next) + 0.05;
  if (before && gone.tangents && before.tangents && next) joinTangents(before, gone);
  else if (before) delete before.tangents;
  if (isInLine) {
    const kept = actionsOf(gone).filter((action) => action.along || channelOf(action));
    const moved = kept.map((action) => ({ ...action, along: rounded(Math.max(apart(before, gone) + (action.along ?? 0), LEAST_ALONG), 3) }));
    if (moved.length) setActions(before, [...actionsOf(before), ...moved]);
  } else if (next) {
    handOn(gone, next);
  }
  handOnPitch(gone, waypoints.slice(index + 1));
  waypoints.splice(index, 1);
  if (before && !before.circle) fitActions(before, next ? apart(before, next) : 0);
}

/** To the first waypoint that relied on it: one with a target has its own. */
function handOnPitch({ gimbal_pitch_deg: pitch }, later) {
  const index = later.findIndex((each) => each.gimbal_pitch_deg != null || !each.look_at);
  const [heir, after] = [later[index], later[index + 1]];
  if (pitch == null || !heir || heir.gimbal_pitch_deg != null) return;
  heir.gimbal_pitch_deg = pitch;
  if (after?.gimbal_pitch_deg != null && isGradual(after.gimbal_turn)) after.gimbal_turn = "before";
}

function joinTangents(before, gone) {
  const [first, second] = [before.tangents[1], gone.tangents[0]].map((each) => Math.hypot(...each));
  const share = first / (first + second);
  if (share > 0 && share < 1) before.tangents = [scale(before.tangents[0], 1 / share), scale(gone.tangents[1], 1 / (1 - share))];
  else delete before.tangents;
}

function handOn(gone, next) {
  const inOrder = actionsOf(gone).toSorted((a, b) => (a.along ?? 0) - (b.along ?? 0) || (a.after ?? 0) - (b.after ?? 0));
  const last = new Map(inOrder.filter(channelOf).map(({ after, along, ...action }) => [channelOf(action), action]));
  const own = actionsOf(next).filter((action) => {
    const isAtOnce = !action.after && !action.along;
    const replaced = isAtOnce && last.get(channelOf(action));
    if (replaced) last.delete(channelOf(action));
    // A video that would start and stop at one moment, or the reverse, does neither.
    return !(replaced && channelOf(action) === "video" && replaced.type !== action.type && inOrder.filter((each) => channelOf(each) === "video").length % 2);
  });
  if (last.size || own.length !== actionsOf(next).length) setActions(next, [...last.values(), ...own]);
}

/** Within a leg that has become shorter, and from which a rounded corner takes a part. */
function fitActions(waypoint, metres) {
  const room = waypoint.radius ? (2 * metres) / 3 : metres;
  if (!actionsOf(waypoint).some(({ along }) => along > metres)) return;
  const within = ({ along, ...action }) =>
    along === undefined || room < LEAST_ALONG ? action : { ...action, along: along > metres ? Math.floor(10 * room) / 10 : along };
  setActions(waypoint, actionsOf(waypoint).map(within));
}
