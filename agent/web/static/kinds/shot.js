// Shots: a look-from and a look-at handle for each keyframe.

import { get } from "../api.js";
import { movePoint } from "../design/easing.js";
import { sharedTargets, targetField, ownTarget } from "../design/targets.js";
import { MIN_INTERVAL, designTime, durationField, keyframeTimes } from "../design/timing.js";
import { mapEasing, timeField } from "../design/timing.js";
import { Refusal } from "../dom.js";
import { line, marker } from "../scene/shapes.js";
import { distance, interpolate, locate, rounded } from "../scene/vectors.js";

const TRACKS = ["position", "look_at"];
const WALKING_PACE = 3; // m/s to a new last keyframe

const stock = (name, about) => ({ about, make: () => get("stock", { name }) });

/** @type {import("../kind").Kind<import("../schemas").Shot>} */
export default {
  title: "Shot",

  starters: {
    Orbit: stock("orbit", "A level circle around the subject"),
    Spiral: stock("spiral", "An orbit that climbs"),
    Dolly: stock("dolly", "A straight run, as on a cable"),
    Reveal: stock("reveal", "Rises and tilts up to the subject"),
  },

  tools: [{ label: "Add keyframe", tap: append }],

  height,

  handles(mission, editor) {
    const { keyframes } = mission;
    const chosen = editor.selection?.[0] === "keyframes" ? editor.selection[1] : null;
    const runs = sharedTargets(keyframes);
    return keyframes.flatMap((frame, index) => {
      const item = ["keyframes", index];
      const from = { item, path: [...item, "position"], name: `Keyframe ${index + 1}`, label: `${index + 1}` };
      const run = runs[index];
      // A target that keyframes share is one handle, which moves it for all of them.
      const isShown = index === (runs[chosen] === run ? chosen : run[0]);
      const at = {
        item,
        path: [...item, "look_at"],
        label: run.length > 1 ? "∙" : from.label,
        move(mission, position) {
          for (const each of run) mission.keyframes[each].look_at = editor.point(position, frame.look_at);
        },
      };
      return [{ ...from, colour: "plan" }, ...(isShown ? [{ ...at, colour: "target", form: "diamond" }] : [])];
    });
  },

  shapes({ keyframes }, { plan, local, selection }) {
    const sight = (frame, index) =>
      line([local(frame.position), local(frame.look_at)], {
        colour: "target",
        width: 1,
        alpha: selection?.[0] === "keyframes" && selection[1] === index ? 0.9 : 0.2,
      });
    const few = keyframes.length <= 100 ? keyframes : [];
    const target = (frame) => marker(local(frame.look_at), { colour: "target", form: "diamond", only: "lens" });
    const track = line(plan?.tracks.look_at.points ?? [], { colour: "target", width: 2, dash: [2, 5] });
    return [...few.map(sight), ...few.map(target), track];
  },

  fields: () => [durationField],

  itemFields(mission, item) {
    if (item[0] === "keyframes") {
      return [
        timeField(item[1]),
        { label: "Look from", type: "point", path: [...item, "position"] },
        targetField(item[1]),
      ];
    }
    const [, track, index] = item;
    return ["Time (s)", "Progress"].map((label, part) => ({
      label,
      path: [...item, part],
      set: (edited, value) => movePoint(edited, track, index, edited.easing[track][index].with(part, value)),
    }));
  },

  actions: (mission, item, editor) => [
    { label: "Keyframe at playhead", run: (edited) => insert(edited, editor) },
    ...ownTarget(mission, item, editor),
  ],

  remove(mission, item, editor) {
    if (item[0] === "easing") return void mission.easing[item[1]].splice(item[2], 1);
    const [index, last] = [item[1], mission.keyframes.length - 1];
    if (last < 2) throw new Refusal("A shot needs two keyframes.");
    const cuts = index > 0 && index < last && Object.fromEntries(TRACKS.map((track) => [track, cutAt(mission, track, index, editor)]));
    mission.keyframes.splice(index, 1);
    const [first, end] = [mission.keyframes[0].t, mission.keyframes.at(-1).t];
    // Two legs become one, and keep their easing. That of a leg at either end goes with it.
    mapEasing(mission, ([t, progress], track) => {
      if (t <= first || t >= end) return null;
      if (!cuts || Math.abs(progress - index) >= 1) return [t, Math.min(progress >= index + 1 ? progress - 1 : progress, last - 1)];
      return [t, index - 1 + interpolate([-1, 0, 1], [0, cuts[track], 1], progress - index)];
    });
  },
};

/** How much of the way between its neighbours a track has done at a keyframe. */
function cutAt({ keyframes }, track, index, { plan, isPlanned, error, local }) {
  const frames = keyframes.slice(index - 1, index + 2);
  const curve = isPlanned && !error && plan.tracks[track];
  const [first, second] = [0, 1].map((leg) => {
    const [from, to] = frames.slice(leg, leg + 2);
    const between = curve ? curve.points.filter((_, n) => curve.time[n] > from.t && curve.time[n] < to.t) : [];
    const points = [local(from[track]), ...between, local(to[track])];
    return points.slice(1).reduce((sum, point, n) => sum + distance(point, points[n]), 0);
  });
  // A track that stands still has only the time to go by.
  return first + second > 0.01 ? first / (first + second) : (frames[1].t - frames[0].t) / (frames[2].t - frames[0].t);
}

/** That of the selected keyframe, else of the last. */
function height({ keyframes }, { selection, local }) {
  return local(keyframes.at(selection?.[0] === "keyframes" ? selection[1] : -1).position)[2];
}

function append(mission, position, editor) {
  const last = mission.keyframes.at(-1);
  const seconds = Math.max(distance(position, editor.local(last.position)) / WALKING_PACE, 1);
  const frame = { ...structuredClone(last), t: rounded(last.t + seconds, 1) };
  mission.keyframes.push({ ...frame, position: editor.point(position, last.position) });
  return ["keyframes", mission.keyframes.length - 1];
}

/** On the path as it is, so that the shot hardly changes until the new keyframe is moved. */
function insert(mission, { plan, playhead, point, isPlanned, error }) {
  if (!isPlanned || error) throw new Refusal("This needs a plan to put the keyframe on.");
  const t = rounded(designTime(mission, plan, playhead));
  const times = keyframeTimes(mission);
  if (times.some((time) => Math.abs(time - t) < MIN_INTERVAL)) {
    throw new Refusal("There is a keyframe here already: move the playhead first.");
  }
  if (Object.values(mission.easing ?? {}).flat().some(([time]) => Math.abs(time - t) < MIN_INTERVAL)) {
    throw new Refusal("There is an easing point here: move the playhead a little.");
  }
  const [leg] = locate(times, t);
  const along = (track, name) => interpolate(plan.tracks[track].time, plan.tracks[track][name], t);
  const places = TRACKS.map((track) => [track, point(along(track, "points"), mission.keyframes[leg][track])]);
  mission.keyframes.splice(leg + 1, 0, { t, ...Object.fromEntries(places) });
  mapEasing(mission, ([time, progress], track) => {
    if (time <= times[leg] || time >= times[leg + 1]) return [time, progress + (time > t ? 1 : 0)];
    const cut = along(track, "progress");
    const share = time < t ? (progress - leg) / (cut - leg) : (progress - cut) / (leg + 1 - cut);
    return [time, leg + (time > t ? 1 : 0) + Math.min(Math.max(share || 0, 0), 1)];
  });
  return ["keyframes", leg + 1];
}
