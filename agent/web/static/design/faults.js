// Where the editor's error lies.

import { PLACE } from "../messages.js";
import { valueAt } from "./editor.js";

/** [east, north, up] of the editor's error, or null. */
export function faultPlace({ error, fault, mission, local }) {
  if (!error) return null;
  const told = fault?.place ?? error.match(PLACE)?.slice(1).map((part) => Number(part ?? 0));
  if (told) return told;
  const path = fault?.field?.match(/[a-z_]+|\d+/g) ?? [];
  for (let depth = Math.min(path.length, 2); depth > 0; depth--) {
    const value = valueAt(mission, path.slice(0, depth));
    const point = value?.position ?? value?.center ?? value;
    if (point?.lat !== undefined || typeof point?.[2] === "number") return local(point);
  }
  return null;
}
