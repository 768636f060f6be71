// Surveys: the corners of an area or of a corridor, and its holes.

import { setup } from "../api.js";
import { valueAt } from "../design/editor.js";
import { choice, optional } from "../design/fields.js";
import { drawnOutline, outlineHandles, spotField } from "../design/outlines.js";
import { Refusal } from "../dom.js";
import { below, line } from "../scene/shapes.js";
import { add } from "../scene/vectors.js";

const OWN_CAMERA = "other";
const FIGURES = { sensor_width_mm: 13.2, focal_length_mm: 8.8, image_width: 5472, image_height: 3648 };
const USUAL = { camera: "phantom_4_pro", height: 40 };

const outlinePath = ({ corridor }) => (corridor ? ["corridor", "line"] : ["area"]);
const drawing = (label, hint, stroke) => ({ label, hint, stroke, isOnGround: true, once: true });

/** Setting one of two keys takes the other away. */
const either = (label, key, other) => ({
  ...optional(label, [key]),
  set(mission, value) {
    if (value === undefined) return;
    mission[key] = value;
    delete mission[other];
  },
});

const percent = (label, key, usual) => ({
  ...optional(label, [key], 100 * usual),
  get: (mission) => mission[key] && Math.round(1000 * mission[key]) / 10,
  set: (mission, value) => (value === undefined ? delete mission[key] : (mission[key] = value / 100)),
});

/** @type {import("../kind").Kind<import("../schemas").Survey>} */
export default {
  title: "Survey",

  starters: {
    Survey: {
      about: "Photos for a map of an area",
      make: () => ({ area: [[10, 10], [130, 10], [130, 90], [10, 90]], ...USUAL }),
    },
    Corridor: {
      about: "Photos for a map of a road or a river",
      make: () => ({ corridor: { line: [[10, 10], [90, 40], [180, 30]], width: 30 }, ...USUAL }),
    },
  },

  tools: [
    drawing("Draw", "Draw round the area, or along the corridor.", (mission, positions, editor) => {
      const corners = drawnOutline(positions, editor, Boolean(mission.corridor));
      if (mission.corridor) mission.corridor.line = corners;
      else mission.area = corners;
      return null;
    }),
    drawing("Hole", "Draw round what is not to be flown over.", (mission, positions, editor) => {
      mission.holes = [...(mission.holes ?? []), drawnOutline(positions, editor)];
      return ["holes", mission.holes.length - 1, 0];
    }),
  ],

  handles: (mission, editor) => [
    ...(mission.holes ?? []).flatMap((_, n) => outlineHandles(mission, ["holes", n], editor, { name: `Hole ${n + 1}`, mark: "H", colour: "bad" })),
    ...outlineHandles(mission, outlinePath(mission), editor, { name: "Area", colour: "target", isOpen: Boolean(mission.corridor) }),
  ],

  shapes(mission, { local }) {
    const outline = (spots, style) => line(spots.map((spot) => below(local(spot))), { closed: true, fill: 0.12, ...style });
    return [
      outline(valueAt(mission, outlinePath(mission)), { colour: "target", ...(mission.corridor && { closed: false, fill: 0 }) }),
      ...(mission.holes ?? []).map((hole) => outline(hole, { colour: "bad" })),
    ];
  },

  flightShapes: ({ area = [] }, offset) =>
    area.map((spots) => line(spots.map((spot) => add(below(spot), offset)), { colour: "target", closed: true, width: 1 })),

  wishedSpeed: ({ speed }) => speed,

  fields: (mission) => [
    {
      ...{ label: "Camera", type: "wide", path: ["camera"], choices: [...setup.cameras, OWN_CAMERA] },
      get: ({ camera }) => (typeof camera === "string" ? camera : OWN_CAMERA),
      set: (edited, name) => (edited.camera = name === OWN_CAMERA ? { ...FIGURES } : name),
    },
    ...(typeof mission.camera === "string"
      ? []
      : Object.keys(FIGURES).map((key) => ({ label: `Camera's ${key.replace("_mm", " (mm)").replace("_", " ")}`, path: ["camera", key] }))),
    either("Height (m)", "height", "gsd_cm"),
    either("Or resolution (cm a pixel)", "gsd_cm", "height"),
    percent("Front overlap (%)", "front_overlap", 0.75),
    percent("Side overlap (%)", "side_overlap", 0.65),
    ...(mission.corridor
      ? [{ label: "Width (m)", path: ["corridor", "width"] }]
      : [choice("Pattern", "pattern", ["grid", "double_grid"]), optional("Direction of lines (°)", ["angle_deg"], "quickest")]),
    optional("Speed (m/s)", ["speed"], "quickest"),
    optional("Minutes on a battery", ["battery_minutes"], 20),
  ],

  itemFields: (_, item) => [spotField(item)],

  remove(mission, item) {
    const corners = valueAt(mission, item.slice(0, -1));
    if (corners.length > (item[0] === "corridor" ? 2 : 3)) corners.splice(item.at(-1), 1);
    else if (item[0] === "holes") mission.holes.splice(item[1], 1);
    else throw new Refusal("No fewer corners will do: draw it anew.");
  },
};
