// The mission kinds that the page can draw and edit: one file each in kinds/.
// docs/contributing.md describes what such a file holds.

import { setup } from "./api.js";
import { fenceActions, fenceFields, fenceHandles, fenceTools, removeFromFence } from "./design/fences.js";
import { obstacleFields, obstacleHandles, obstacleTools } from "./design/obstacles.js";

/** @type {import("./kind").Kind<any>} */
const PLAIN = {
  title: "Mission",
  live: true,
  starters: {},
  tools: [],
  handles: () => [],
  shapes: () => [],
  planShapes: () => [],
  flightShapes: () => [],
  fields: () => [],
  itemFields: () => [],
  actions: () => [],
  remove(mission, [list, index]) {
    mission[list].splice(index, 1);
  },
};

/** Any mission may have a fence and obstacles, so a kind is not asked about those. */
function withSurroundings(kind) {
  const by = (item, fences, obstacles, own) => ({ geofence: fences, obstacles })[item?.[0]] ?? own;
  const isNew = ({ label }) => kind.tools.every((tool) => tool.label !== label);
  const tools = [...kind.tools, ...[...obstacleTools, ...fenceTools].filter(isNew)];
  return {
    ...kind,
    tools: tools.map((tool) => ({ height: kind.height, ...tool })),
    handles: (mission, editor) => [
      ...fenceHandles(mission, editor),
      ...obstacleHandles(mission, editor),
      ...kind.handles(mission, editor).filter(({ item }) => item?.[0] !== "obstacles"),
    ],
    itemFields: (mission, item, editor) => by(item, fenceFields, obstacleFields, kind.itemFields)(mission, item, editor),
    actions: (mission, item, editor) =>
      by(item, fenceActions, () => kind.actions(mission, null, editor), kind.actions)(mission, item, editor),
    remove: (mission, item, editor) => by(item, removeFromFence, PLAIN.remove, kind.remove)(mission, item, editor),
  };
}

export const kinds = new Map();
let unknown;

/** Not on import: a kind's file may import modules that import this one. */
export async function loadKinds() {
  const modules = await Promise.all(setup.kinds.map((name) => import(`./kinds/${name}.js`)));
  setup.kinds.forEach((name, index) => kinds.set(name, withSurroundings({ ...PLAIN, ...modules[index].default })));
  unknown = withSurroundings(PLAIN);
}

/** A kind without a file can still be previewed, saved and flown. */
export const kindOf = (name) => kinds.get(name) ?? unknown;
