// The mission kinds that the page can draw and edit: one file each in kinds/.
// docs/contributing.md describes what such a file holds.

import { setup } from "./api.js";

const PLAIN = {
  title: "Mission",
  live: true,
  starters: {},
  tools: [],
  handles: () => [],
  shapes: () => [],
  planShapes: () => [],
  fields: () => [],
  itemFields: () => [],
  actions: () => [],
  remove(mission, [list, index]) {
    mission[list].splice(index, 1);
  },
};

export const kinds = new Map();

/** Not on import: a kind's file may import modules that import this one. */
export async function loadKinds() {
  const modules = await Promise.all(setup.kinds.map((name) => import(`./kinds/${name}.js`)));
  setup.kinds.forEach((name, index) => kinds.set(name, { ...PLAIN, ...modules[index].default }));
}

/** A kind without a file can still be previewed, saved and flown. */
export const kindOf = (name) => kinds.get(name) ?? PLAIN;
