// Sketches: soft keyframes or a light painting, among obstacles.

import { optional } from "../design/fields.js";
import { PAINTING_FIELDS, SVG_ACTION, addStroke, paintingHandles } from "../design/painting.js";
import { paintingShapes, planeOf, removeStroke } from "../design/painting.js";
import { ownTarget, targetField } from "../design/targets.js";
import { Refusal } from "../dom.js";
import { line } from "../scene/shapes.js";
import { add, bounds, distance, interpolate } from "../scene/vectors.js";

const DRAWN_SPACING = 1 / 6; // between a drawn path's keyframes, of its extent
const MOST_DRAWN = 100; // keyframes
const WEIGHTS = [["position", "Keyframe"], ["jerk", "Jerk"], ["snap", "Snap"], ["camera", "Aim"], ["skewness", "Skewness"]];
const TOWER = [0, 25, 6];

const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);
const placed = (keyframes) => keyframes.filter(({ position }) => position); // the others give only a target
const toggle = (label, item, key, value) => ({
  label,
  run({ keyframes }) {
    const frame = keyframes[item[1]];
    if (frame[key]) delete frame[key];
    else frame[key] = value(frame);
  },
});

/** @type {import("../kind").Kind<import("../schemas").Sketch>} */
export default {
  title: "Sketch",

  starters: {
    Sketch: {
      about: "Rough keyframes, smoothed and led round obstacles",
      make: () => ({
        keyframes: [[-20, 15, 5], [0, 14, 8], [20, 30, 10]].map((position) => ({ position, look_at: TOWER })),
        obstacles: [{ base: [0, 25, 0], radius: 4, height: 14 }],
        clearance: 2,
      }),
    },
    "Light painting": {
      about: "Text, an SVG drawing or your own strokes",
      make: () => ({ painting: { text: "HI", center: [0, 15, 7], height: 6 } }),
    },
  },

  tools: [
    { label: "Add keyframe", tap: insert },
    {
      label: "Draw",
      plane: ({ painting }, editor) => painting && planeOf(painting, editor),
      stroke: (mission, ...more) => (mission.painting ? addStroke : redraw)(mission, ...more),
    },
  ],

  height: flightHeight,

  handles: (mission, editor) => (mission.painting ? paintingHandles : keyframeHandles)(mission, editor),

  shapes(mission, editor) {
    if (mission.painting) return paintingShapes(mission, editor);
    const [keyframes, { local }] = [placed(mission.keyframes), editor];
    const sight = ({ position, look_at: target }) =>
      line([local(position), local(target)], { colour: "target", width: 1, alpha: 0.25 });
    const aimed = keyframes.length <= MOST_DRAWN ? keyframes.filter((frame) => frame.look_at) : [];
    const legs = line(keyframes.map(({ position }) => local(position)), { colour: "muted", width: 1, dash: [4, 4] });
    return [legs, ...aimed.map(sight)];
  },

  planShapes: ({ light = [] }, offset) =>
    light.map((points) => line(points.map((point) => add(point, offset)), { colour: "warn", width: 9, alpha: 0.8 })),

  fields: ({ painting }) => [
    ...(painting ? PAINTING_FIELDS : []),
    optional("Clearance (m)", ["clearance"], 1),
    ...(painting ? [] : [
      optional("Distance to target (m)", ["min_target_distance"], 0),
      ...WEIGHTS.map(([key, name]) => optional(`${name} weight`, ["weights", key], key === "skewness" ? 0 : 1)),
    ]),
  ],

  itemFields(mission, item) {
    if (item[0] === "painting") return [];
    const { position, look_at: aimed } = mission.keyframes[item[1]];
    return [
      optional("Time (s)", [...item, "t"], "automatic"),
      optional("Weight", [...item, "weight"], 1),
      ...(position ? [{ label: "Position", type: "point", path: [...item, "position"] }] : []),
      ...(aimed ? [targetField(item[1])] : []),
    ];
  },

  actions({ keyframes, painting }, item, editor) {
    const { local, point } = editor;
    if (painting) return [SVG_ACTION];
    if (item?.[0] !== "keyframes" || !keyframes[item[1]].position) return [];
    const { hard, look_at: aimed } = keyframes[item[1]];
    const ahead = ({ position }) => point(add(local(position), [10, 10, -local(position)[2]]), position);
    return [
      toggle(hard ? "Make soft" : "Make hard", item, "hard", () => true),
      toggle(aimed ? "No target" : "Add a target", item, "look_at", ahead),
      ...ownTarget({ keyframes }, item, editor),
    ];
  },

  remove(mission, item, editor) {
    if (item[0] === "painting") return removeStroke(mission, item[2], editor);
    if (item[0] === "keyframes" && mission.keyframes.length <= 2) throw new Refusal("A sketch needs two keyframes.");
    const rest = item[0] === "keyframes" && mission.keyframes.filter((_, index) => index !== item[1]);
    if (rest && !(rest[0].position && rest.at(-1).position)) throw new Refusal("The first and the last keyframe need a position.");
    mission[item[0]].splice(item[1], 1);
  },
};

/** A target that keyframes share is one handle, which moves it for all of them. */
const keyframeHandles = ({ keyframes }, editor) =>
  keyframes.flatMap(({ position: place, look_at: target, hard }, index) => {
    const [item, label] = [["keyframes", index], `${index + 1}`];
    const own = { item, path: [...item, "position"], name: `Keyframe ${label}`, label, colour: "plan", form: hard && "square" };
    if (place && (!target || same(target, keyframes[index - 1]?.look_at))) return [own];
    const move = (mission, position) => {
      for (let n = index; same(keyframes[n]?.look_at, target); n++) {
        mission.keyframes[n].look_at = editor.point(position, target);
      }
    };
    const aim = { item, path: [...item, "look_at"], label, colour: "target", form: "diamond", move };
    return place ? [own, aim] : [{ ...aim, name: own.name }];
  });

/** Not that of a selected obstacle, whose handle is at its foot. */
function flightHeight({ keyframes, painting }, { selection, local }) {
  const selected = selection?.[0] === "keyframes" ? keyframes[selection[1]].position : null;
  return local(painting?.center ?? selected ?? keyframes.at(-1).position)[2];
}

/** After the selected keyframe, else at the end. The optimiser chooses its time. */
function insert({ keyframes, painting }, position, { selection, point }) {
  if (painting) throw new Refusal("A painting has no keyframes: use Draw.");
  const index = (selection?.[0] === "keyframes" ? selection[1] : keyframes.length - 1) + 1;
  const { position: like = keyframes[0].position, look_at } = keyframes[index - 1];
  keyframes.splice(index, 0, { position: point(position, like), ...(look_at && { look_at: structuredClone(look_at) }) });
  return ["keyframes", index];
}

/** The stroke becomes the flight, which passes the old targets in their order. */
function redraw(mission, positions, { point }) {
  const along = [0];
  for (let n = 1; n < positions.length; n++) along.push(along.at(-1) + distance(positions[n - 1], positions[n]));
  const legs = Math.min(Math.ceil(along.at(-1) / (DRAWN_SPACING * distance(...bounds(positions)))), MOST_DRAWN - 1);
  const old = mission.keyframes;
  mission.keyframes = Array.from({ length: legs + 1 }, (_, n) => {
    const { position: like = old[0].position, look_at } = old[Math.round((n / legs) * (old.length - 1))];
    const position = point(interpolate(along, positions, (n / legs) * along.at(-1)), like);
    return { position, ...(look_at && { look_at: structuredClone(look_at) }) };
  });
  return null;
}
