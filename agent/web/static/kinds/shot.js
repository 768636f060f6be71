// Shots: a look-from and a look-at handle for each keyframe.

import { get } from "../api.js";
import { movePoint } from "../design/easing.js";
import { obstacleFields, obstacleHandles, obstacleTools } from "../design/obstacles.js";
import { MIN_INTERVAL, designTime, durationField, keyframeTimes } from "../design/timing.js";
import { mapEasing, timeField } from "../design/timing.js";
import { Refusal } from "../dom.js";
import { line, marker } from "../scene/shapes.js";
import { distance, interpolate, locate, rounded } from "../scene/vectors.js";

const TRACKS = ["position", "look_at"];
const WALKING_PACE = 3; // m/s to a new last keyframe

const stock = (name, about) => ({ about, make: () => get("stock", { name }) });
const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

export default {
  title: "Shot",

  starters: {
    Orbit: stock("orbit", "A level circle around the subject"),
    Spiral: stock("spiral", "An orbit that climbs"),
    Dolly: stock("dolly", "A straight run, as on a cable"),
    Reveal: stock("reveal", "Rises and tilts up to the subject"),
  },

  tools: [{ label: "Add keyframe", tap: append }, ...obstacleTools].map((tool) => ({ ...tool, height })),

  handles(mission, editor) {
    const { keyframes } = mission;
    const chosen = editor.selection?.[0] === "keyframes" ? editor.selection[1] : null;
    const runs = sharedTargets(keyframes);
    const frames = keyframes.flatMap((frame, index) => {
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
    return [...obstacleHandles(mission, editor), ...frames];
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
    if (item[0] === "obstacles") return obstacleFields(mission, item);
    if (item[0] === "keyframes") {
      return [
        timeField(item[1]),
        { label: "Look from", type: "point", path: [...item, "position"] },
        { label: "Look at", type: "point", path: [...item, "look_at"] },
      ];
    }
    const [, track, index] = item;
    return ["Time (s)", "Progress"].map((label, part) => ({
      label,
      path: [...item, part],
      set: (edited, value) => movePoint(edited, track, index, edited.easing[track][index].with(part, value)),
    }));
  },

  actions: (_, __, editor) => [{ label: "Keyframe at playhead", run: (mission) => insert(mission, editor) }],

  remove(mission, item) {
    if (item[0] === "obstacles") return void mission.obstacles.splice(item[1], 1);
    if (item[0] === "easing") return void mission.easing[item[1]].splice(item[2], 1);
    const [index, last] = [item[1], mission.keyframes.length - 1];
    if (last < 2) throw new Refusal("A shot needs two keyframes.");
    mission.keyframes.splice(index, 1);
    const [first, end] = [mission.keyframes[0].t, mission.keyframes.at(-1).t];
    // The easing of the legs that change goes with them.
    mapEasing(mission, ([t, progress]) => {
      if (Math.abs(progress - index) < 1 || t < first || t > end) return null;
      return [t, progress > index ? progress - 1 : progress];
    });
  },
};

/** For each keyframe, the indices of its neighbours that look at the same point, and its own. */
function sharedTargets(keyframes) {
  let run;
  return keyframes.map((frame, index) => {
    if (!same(frame.look_at, keyframes[index - 1]?.look_at)) run = [];
    run.push(index);
    return run;
  });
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
  const [leg] = locate(times, t);
  const along = (track, name) => interpolate(plan.tracks[track].time, plan.tracks[track][name], t);
  const places = TRACKS.map((track) => [track, point(along(track, "points"), mission.keyframes[leg][track])]);
  mission.keyframes.splice(leg + 1, 0, { t, ...Object.fromEntries(places) });
  mapEasing(mission, ([time, progress], track) => {
    if (Math.abs(time - t) < MIN_INTERVAL) return null;
    if (time <= times[leg] || time >= times[leg + 1]) return [time, progress + (time > t ? 1 : 0)];
    const cut = along(track, "progress");
    const share = time < t ? (progress - leg) / (cut - leg) : (progress - cut) / (leg + 1 - cut);
    return [time, leg + (time > t ? 1 : 0) + Math.min(Math.max(share || 0, 0), 1)];
  });
  return ["keyframes", leg + 1];
}
