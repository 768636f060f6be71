// Freestyle: a handle for each keyframe, and one on the thrust axis of each that has an attitude.

import { durationField, timeField } from "../design/timing.js";
import { chooseVehicle } from "../design/vehicles.js";
import { Refusal } from "../dom.js";
import { line, quadrotor } from "../scene/shapes.js";
import { DEGREE, UP, add, aim, clamp, distance, dot, locate } from "../scene/vectors.js";
import { rounded, scale, subtract, unit } from "../scene/vectors.js";

const MAST = 3; // m from a keyframe to the handle of its attitude
const PACE = 5; // m/s to a new keyframe
const BANKED_TURN = [
  { t: 0, position: [-10, 10, 10] },
  { t: 5, position: [-10, 30, 12] },
  { t: 8, position: [0, 40, 12], attitude: { roll_deg: 15, pitch_deg: 0 } },
  { t: 11, position: [10, 30, 12] },
  { t: 16, position: [10, 10, 10] },
];

const isInner = (keyframes, index) => index > 0 && index < keyframes.length - 1;

/** @type {import("../kind").Kind<import("../schemas").Freestyle>} */
export default {
  title: "Freestyle",
  live: false,

  starters: {
    Freestyle: {
      about: "Timed keyframes with attitudes",
      make: () => ({ keyframes: structuredClone(BANKED_TURN) }),
    },
  },

  tools: [{ label: "Add keyframe", tap: insert }],

  handles: ({ keyframes }, { local }) =>
    keyframes.flatMap((frame, index) => {
      const [item, label] = [["keyframes", index], `${index + 1}`];
      const own = { item, path: [...item, "position"], name: `Keyframe ${label}`, label, colour: "plan" };
      if (!frame.attitude || !isInner(keyframes, index)) return [own];
      const [foot, level] = [local(frame.position), levelAxes(keyframes, index, local)];
      const move = (mission, position) => {
        mission.keyframes[index].attitude = leaning(unit(subtract(position, foot)), level, frame.attitude);
      };
      const position = mastTop(keyframes, index, local);
      return [own, { item, position, move, label, colour: "target", form: "diamond" }];
    }),

  shapes({ keyframes }, { local, plan }) {
    const flown = (t) => {
      const [before, share] = locate(plan.time, t);
      const nearest = before + Math.round(share);
      return quadrotor(plan.position[nearest], plan.attitude[nearest], "muted");
    };
    const mast = ({ position, attitude }, index) =>
      attitude ? [line([local(position), mastTop(keyframes, index, local)], { colour: "target", width: 2 })] : [];
    return [...keyframes.flatMap(mast), ...(plan?.summary.keyframe_times ?? []).map(flown)];
  },

  fields: () => [durationField, { label: "Reserve (0 to 1)", path: ["limits", "reserve"], optional: true }],

  itemFields({ keyframes }, item) {
    const angle = (label, name) => ({ label, path: [...item, "attitude", name], fallback: 0 });
    return [
      timeField(item[1]),
      { label: "Position", type: "point", path: [...item, "position"] },
      ...(keyframes[item[1]].attitude ? [angle("Roll (°)", "roll_deg"), angle("Pitch (°)", "pitch_deg")] : []),
      { label: "Heading (°)", path: [...item, "heading_deg"], optional: true },
    ];
  },

  actions({ keyframes }, item, editor) {
    if (!item || !isInner(keyframes, item[1])) return [];
    const setting = (label, roll) => ({
      label,
      run({ keyframes: edited }) {
        if (roll === undefined) delete edited[item[1]].attitude;
        else edited[item[1]].attitude = { roll_deg: roll, pitch_deg: 0 };
      },
    });
    const toggle = keyframes[item[1]].attitude ? setting("Free attitude") : setting("Set an attitude", 0);
    const other = { label: "Choose a vehicle that can…", open: () => chooseVehicle(editor) };
    return [toggle, setting("Upside down", 180), ...(editor.error ? [other] : [])];
  },

  remove({ keyframes }, [, index]) {
    if (keyframes.length <= 2) throw new Refusal("A flight needs two keyframes.");
    keyframes.splice(index, 1);
    // It starts and ends in a hover.
    for (const end of [keyframes[0], keyframes.at(-1)]) delete end.attitude;
  },
};

/** The axes that roll and pitch start from: at the keyframe's heading, or else along the path. */
function levelAxes(keyframes, index, local) {
  const near = (step) => local((keyframes[index + step] ?? keyframes[index]).position);
  const [east, north] = subtract(near(1), near(-1));
  return aim(keyframes[index].heading_deg ?? Math.atan2(east, north) / DEGREE, 0);
}

function mastTop(keyframes, index, local) {
  const { position, attitude } = keyframes[index];
  const { forward, right } = levelAxes(keyframes, index, local);
  const [roll, pitch] = [attitude.roll_deg, attitude.pitch_deg].map((angle = 0) => angle * DEGREE);
  const pitched = add(scale(UP, Math.cos(pitch)), forward, -Math.sin(pitch));
  return add(local(position), add(scale(pitched, Math.cos(roll)), right, Math.sin(roll)), MAST);
}

/** Two pairs of roll and pitch give each thrust axis. This is the one nearer to the roll `before`. */
function leaning(axis, { forward, right }, before) {
  const side = Math.cos((before.roll_deg ?? 0) * DEGREE) < 0 ? -1 : 1;
  const sine = clamp(dot(axis, right), -1, 1);
  const roll = Math.atan2(sine, side * Math.sqrt(1 - sine * sine));
  const pitch = Math.atan2(-side * dot(axis, forward), side * dot(axis, UP));
  return { roll_deg: rounded(roll / DEGREE, 0), pitch_deg: rounded(pitch / DEGREE, 0) };
}

/** After the selected keyframe, or the last. Those behind it keep their intervals. */
function insert({ keyframes }, position, { selection, local, point }) {
  const index = (selection?.[0] === "keyframes" ? selection[1] : keyframes.length - 1) + 1;
  const before = keyframes[index - 1];
  const seconds = Math.max(rounded(distance(position, local(before.position)) / PACE, 1), 1);
  for (const frame of keyframes.slice(index)) frame.t = rounded(frame.t + seconds, 4);
  keyframes.splice(index, 0, { t: rounded(before.t + seconds, 4), position: point(position, before.position) });
  return ["keyframes", index];
}
