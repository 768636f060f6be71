// A sketch that is a light painting: its plane, its strokes and its fields.

import { Refusal } from "../dom.js";
import { line } from "../scene/shapes.js";
import { add, aim, bounds, dot, mix, rounded, subtract } from "../scene/vectors.js";

const ITEM = ["painting"];
const SMALLEST = 0.1; // m

const axesOf = (painting) => aim(painting.heading_deg ?? 0, painting.tilt_deg ?? 0);
const corners = (strokes) => bounds(strokes.flat().map(([right, up]) => [right, up, 0]));

export const planeOf = (painting, { local }) => ({ point: local(painting.center), normal: axesOf(painting).forward });

/** Its strokes in metres right and up of its centre, scaled as the planner does. */
function inMetres({ strokes, width, height }) {
  if (!strokes) return [];
  const [low, high] = corners(strokes);
  const fitting = Math.min((width ?? Infinity) / (high[0] - low[0]), (height ?? Infinity) / (high[1] - low[1]));
  const scale = Number.isFinite(fitting) ? fitting : 1;
  const middle = mix(low, high, 0.5);
  return strokes.map((stroke) => stroke.map((spot) => subtract(spot, middle).map((value) => value * scale || 0)));
}

function inSpace(painting, { local }, [across, upwards]) {
  const { right, up } = axesOf(painting);
  return add(add(local(painting.center), right, across), up, upwards);
}

function inPlane(painting, { local }, position) {
  const { right, up } = axesOf(painting);
  return [right, up].map((axis) => dot(subtract(position, local(painting.center)), axis));
}

function replaceContent(painting, content) {
  for (const key of ["text", "svg", "strokes"]) delete painting[key];
  Object.assign(painting, content);
}

/** The centre and the size follow, so that every stroke stays where it is seen. */
function setStrokes(painting, editor, strokes) {
  const [low, high] = corners(strokes);
  const [middle, [width, height]] = [mix(low, high, 0.5), subtract(high, low)];
  const centred = (spot) => subtract(spot, middle).map((value) => rounded(value, 3));
  replaceContent(painting, { strokes: strokes.map((stroke) => stroke.map(centred)) });
  painting.center = editor.point(inSpace(painting, editor, middle), painting.center);
  delete painting[width > height ? "height" : "width"];
  painting[width > height ? "width" : "height"] = rounded(Math.max(width, height, SMALLEST));
}

/** It joins other strokes, and replaces a text or an SVG drawing. */
export function addStroke({ painting }, positions, editor) {
  const stroke = positions.map((position) => inPlane(painting, editor, position));
  setStrokes(painting, editor, [...inMetres(painting), stroke]);
  return [...ITEM, "strokes", painting.strokes.length - 1];
}

export function removeStroke({ painting }, index, editor) {
  if (painting.strokes.length < 2) throw new Refusal("A painting needs a stroke: draw another first.");
  setStrokes(painting, editor, inMetres(painting).toSpliced(index, 1));
}

export function paintingHandles({ painting }, editor) {
  const strokes = inMetres(painting);
  const ofStroke = (stroke, index) => ({
    item: [...ITEM, "strokes", index],
    name: `Stroke ${index + 1}`,
    label: `${index + 1}`,
    colour: "warn",
    position: inSpace(painting, editor, stroke[0]),
    move(mission, position) {
      const shift = subtract(inPlane(painting, editor, position), stroke[0]);
      mission.painting = structuredClone(painting);
      setStrokes(mission.painting, editor, strokes.with(index, stroke.map((spot) => add(spot, shift))));
    },
  });
  const centre = { item: ITEM, path: [...ITEM, "center"], name: "Painting", label: "P", colour: "plan" };
  return [centre, ...strokes.map(ofStroke)];
}

export const paintingShapes = ({ painting }, editor) =>
  inMetres(painting).map((stroke) =>
    line(stroke.map((spot) => inSpace(painting, editor, spot)), { colour: "text", width: 1, dash: [4, 4] }),
  );

const optional = (label, key) => ({ label, path: [...ITEM, key], optional: true });

export const PAINTING_FIELDS = [
  { label: "Text", type: "lines", path: [...ITEM, "text"], set: ({ painting }, text) => replaceContent(painting, { text }) },
  { label: "Picture's centre", type: "point", path: [...ITEM, "center"] },
  optional("Width (m)", "width"),
  optional("Height of picture (m)", "height"),
  optional("Viewer's heading (°)", "heading_deg"),
  optional("Viewer's tilt (°)", "tilt_deg"),
  optional("Speed (m/s)", "speed"),
];

export const SVG_ACTION = {
  label: "SVG drawing…",
  file({ painting }, { name, base64 }) {
    const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
    const svg = new TextDecoder().decode(bytes);
    if (!/^\s*</.test(svg) || !/<(\w+:)?svg[\s>]/.test(svg)) throw new Refusal(`${name} is no SVG: trace the picture, and save that as SVG.`);
    replaceContent(painting, { svg });
    return ITEM;
  },
};
