// Scans: two corners for each box, the start, and the mesh coloured by coverage.

import { fitBoxes, placedMesh, readMesh } from "../design/scan_mesh.js";
import { box, mesh } from "../scene/shapes.js";
import { add, mix } from "../scene/vectors.js";

const BOXES = {
  scan_box: { name: "Scan box", colour: "target" },
  flight_box: { name: "Flight box", colour: "muted" },
};
const CORNERS = { min: ["lower south-west", "−"], max: ["upper north-east", "+"] };
const NARROWEST = [1, 1, 0]; // m: a dragged corner stops short of the opposite one
const USUAL = {
  scan_box: { min: [8, 10, 0], max: [44, 32, 18] },
  flight_box: { min: [0, 0, 4], max: [52, 40, 28] },
  start: [6, 4, 8],
};
const USUAL_BUDGET = 300; // m

// From no coverage to the most on this mesh: purple through green to yellow, as in the plots.
const SCALE = [[0.27, 0, 0.33], [0.23, 0.32, 0.55], [0.13, 0.57, 0.55], [0.37, 0.79, 0.38], [0.99, 0.91, 0.14]];
const UNSCANNED = [0.55, 0.55, 0.55];

const meshes = new WeakMap(); // by a plan's mesh: its shape, which the graphics card holds on to

/** @type {import("../kind").Kind<import("../schemas").Scan>} */
export default {
  title: "Scan",
  live: false,

  starters: {
    Scan: {
      about: "A first look from above; then, with its mesh, the best tour",
      make: () => structuredClone(USUAL),
    },
  },

  handles: (_, editor) => [
    ...Object.keys(BOXES).flatMap((key) => Object.keys(CORNERS).map((end) => corner(key, end, editor))),
    { item: ["start"], path: ["start"], name: "Start", label: "Go", colour: "plan" },
  ],

  shapes(mission, editor) {
    const { local, plan, isPlanned, error } = editor;
    const plain = !(isPlanned && !error && plan.preview.mesh) && placedMesh(mission, editor);
    const boxes = Object.entries(BOXES).map(([key, { colour }]) =>
      box(local(mission[key].min), local(mission[key].max), { colour, width: 1.5 }),
    );
    return plain ? [mesh(plain), ...boxes] : boxes;
  },

  planShapes: (preview, offset) => (preview.mesh ? [coloured(preview.mesh, offset)] : []),

  fields: (mission) => [
    { label: "Budget (m)", path: ["budget"], optional: true },
    { label: "Budget (minutes)", path: ["budget_minutes"], optional: true },
    { label: "Speed (m/s)", path: ["speed"], optional: true, placeholder: 2 },
    { label: "Clearance (m)", path: ["clearance"], optional: true, placeholder: 4 },
    { label: "Photo spacing (m)", path: ["spacing"], optional: true, placeholder: 4 },
    ...(mission.mesh instanceof Object ? meshFields(mission.mesh) : []),
  ],

  itemFields: (_, item) => [{ label: "Position", type: "point", path: item }],

  actions: (mission, _, editor) => [
    {
      label: "Mesh to scan…",
      needs: mission.mesh?.path,
      read: (file) => readMesh(withFile(mission.mesh, file), mission.origin),
      file: (edited, file, corners) => chooseMesh(edited, file, corners, editor),
    },
    ...(mission.mesh ? [{ label: "Fit the boxes to the mesh", run: (edited) => fitBoxes(edited, placedMesh(mission, editor), editor) }] : []),
    ...(mission.mesh ? [{ label: "First look only", run: dropMesh }] : []),
  ],
};

function corner(key, end, { local, point }) {
  const path = [key, end];
  const [place, mark] = CORNERS[end];
  const [other, sign, stop] = end === "min" ? ["max", -1, Math.min] : ["min", 1, Math.max];
  const move = (mission, position) => {
    const limit = add(local(mission[key][other]), NARROWEST, sign);
    mission[key][end] = point(position.map((value, axis) => stop(value, limit[axis])), mission[key][end]);
  };
  const { name, colour } = BOXES[key];
  return { item: path, path, name: `${name}, ${place}`, label: name[0] + mark, colour, form: "square", move };
}

function meshFields({ name }) {
  const up = name?.toLowerCase().endsWith(".glb") ? "y" : "z";
  const shift = (way, axis) => ({
    label: `Mesh offset ${way} (m)`,
    get: (mission) => mission.mesh.offset?.[axis] ?? 0,
    set: (mission, value) => (mission.mesh.offset = (mission.mesh.offset ?? [0, 0, 0]).with(axis, value)),
  });
  return [
    { label: "Metres in a mesh unit", get: ({ mesh }) => metresIn(mesh.unit), path: ["mesh", "unit"], optional: true },
    { label: "Mesh up axis", path: ["mesh", "up"], choices: ["z", "y"], fallback: up },
    ...["east", "north", "up"].map(shift),
  ];
}

const metresIn = (unit) => ({ m: 1, cm: 0.01, mm: 0.001, ft: 0.3048, in: 0.0254 })[unit] ?? unit;

/** A new file of the same site lies where the last one did. */
function withFile(earlier, file) {
  const { path, vertices, faces, ...placing } = earlier instanceof Object ? earlier : {};
  return { ...placing, ...file };
}

/** Boxes that nobody has placed yet are put round it. */
function chooseMesh(mission, file, corners, editor) {
  const isUntouched = Object.keys(BOXES).every((key) => JSON.stringify(mission[key]) === JSON.stringify(USUAL[key]));
  if (isUntouched && !mission.mesh && corners && fitBoxes(mission, corners, editor, true)) setTimeout(editor.onMove);
  mission.mesh = withFile(mission.mesh, file);
  if (!mission.budget_minutes) mission.budget ??= USUAL_BUDGET;
}

function dropMesh(mission) {
  delete mission.mesh;
  delete mission.explored_from;
}

function coloured(drawn, offset) {
  if (meshes.get(drawn)?.offset !== String(offset)) {
    const corners = drawn.faces.flat().flatMap((vertex) => add(drawn.vertices[vertex], offset));
    const most = Math.max(...drawn.coverage, 0.01);
    const tints = drawn.coverage.flatMap((share) => (share === null ? UNSCANNED : tint(share / most)));
    meshes.set(drawn, { offset: String(offset), shape: mesh(new Float32Array(corners), tints) });
  }
  return meshes.get(drawn).shape;
}

function tint(share) {
  const place = share * (SCALE.length - 1);
  const below = Math.min(Math.floor(place), SCALE.length - 2);
  return mix(SCALE[below], SCALE[below + 1], place - below);
}
