// The mesh of the site, which every page draws.

import { get, postFile, setup } from "../api.js";
import { attempt } from "../dom.js";
import { mesh } from "./shapes.js";

const listeners = [];

export const site = {
  shapes: [],
  onChange: (listener) => listeners.push(listener),
  open: async (file) => show(await postFile("mesh", file)),
  clear: () => show(null),
};

function show(buffer) {
  site.shapes = buffer ? [mesh(new Float32Array(buffer))] : [];
  for (const listener of listeners) listener();
}

if (setup.has_site) attempt(async () => show(await get("mesh")))();
