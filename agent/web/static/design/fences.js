// Drawing and moving the geofence and its keep-out zones.

import { add, bounds, distance, rounded } from "../scene/vectors.js";
import { assign, valueAt } from "./editor.js";
import { drawnOutline, onGround, outlineHandles, spotAt, spotField, spotHandle } from "./outlines.js";

const LISTS = { keep_in: ["Keep-in zone", "I", "fence"], keep_out: ["Keep-out zone", "K", "bad"] };
const ROOM = 0.2; // of a flight's extent, between it and a fence that is put round it

const flown = (editor) => [[0, 0, 0], ...(editor.plan?.position ?? [[-20, -20, 0], [20, 20, 0]])];

function setFence(mission, corners) {
  assign(mission, ["geofence", "polygon"], corners);
  return ["geofence", "polygon", 0];
}

function addZone(mission, zone) {
  assign(mission, ["geofence", "keep_out"], [...(mission.geofence?.keep_out ?? []), zone]);
  return ["geofence", "keep_out", mission.geofence.keep_out.length - 1, ...(zone.polygon ? ["polygon", 0] : [])];
}

export const fenceTools = [
  {
    label: "Fence",
    hint: "Draw the fence, or tap for one round the flight.",
    stroke: (mission, positions, editor) => setFence(mission, drawnOutline(positions, editor)),
    tap(mission, _, editor) {
      const [low, high] = bounds(flown(editor));
      const room = Math.max(ROOM * distance(low, high), 5);
      const [[west, south], [east, north]] = [add(low, [1, 1, 0], -room), add(high, [1, 1, 0], room)];
      const corners = [[west, south], [east, south], [east, north], [west, north]];
      return setFence(mission, corners.map((corner) => spotAt(corner, editor.pointForm, editor)));
    },
  },
  {
    label: "Keep out",
    hint: "Draw round the zone, or tap for a circle.",
    stroke: (mission, positions, editor) => addZone(mission, { polygon: drawnOutline(positions, editor) }),
    tap(mission, position, editor) {
      const radius = rounded(Math.max(distance(...bounds(flown(editor))) / 15, 1), 1);
      return addZone(mission, { center: spotAt(position, editor.pointForm, editor), radius });
    },
  },
].map((tool) => ({ ...tool, isOnGround: true, once: true }));

export function fenceHandles(mission, editor) {
  const { polygon, ...lists } = mission.geofence ?? {};
  const zones = Object.entries(LISTS).flatMap(([key, [title, letter, colour]]) =>
    (lists[key] ?? []).flatMap((zone, n) => {
      const style = { name: `${title} ${n + 1}`, mark: letter, colour };
      return zoneHandles(mission, ["geofence", key, n], style, editor);
    }),
  );
  const style = { name: "Fence", mark: "F", colour: "fence" };
  return [...(polygon ? zoneHandles(mission, ["geofence", "polygon"], style, editor) : []), ...zones];
}

/** A polygon that is selected has a square in its middle, which moves it whole. */
function zoneHandles(mission, item, style, editor) {
  const zone = valueAt(mission, item);
  if (zone.center) return circleHandles(mission, item, style, editor);
  const path = Array.isArray(zone) ? item : [...item, "polygon"];
  const [spots, handles] = [valueAt(mission, path), outlineHandles(mission, path, editor, style)];
  if (String(editor.selection?.slice(0, -1)) !== String(path)) return handles;
  const middle = spots.reduce((sum, spot) => add(sum, onGround(spot, editor), 1 / spots.length), [0, 0, 0]);
  const move = (edited, to) =>
    assign(edited, path, spots.map((spot) => spotAt(add(editor.local(spot), add(to, middle, -1)), spot, editor)));
  const whole = { item: editor.selection, position: middle, move, isOnGround: true, selected: false };
  return [{ ...whole, label: "✥", form: "square", colour: style.colour, size: 8 }, ...handles];
}

function circleHandles(mission, item, { name, mark, colour }, editor) {
  const centre = { ...spotHandle(mission, [...item, "center"], editor), item, name, colour, label: `${mark}${item[2] + 1}` };
  if (String(editor.selection) !== String(item)) return [centre];
  const position = add(centre.position, [valueAt(mission, item).radius, 0, 0]);
  const reach = ([east, north]) => Math.hypot(east - centre.position[0], north - centre.position[1]);
  const move = (edited, to) => assign(edited, [...item, "radius"], rounded(Math.max(reach(to), 0.1)));
  return [centre, { item, position, move, colour, label: "↔", size: 8, isOnGround: true }];
}

const isCircle = (mission, item) => Boolean(valueAt(mission, item).center);

export const fenceFields = (mission, item) =>
  isCircle(mission, item)
    ? [spotField([...item, "center"]), { label: "Radius (m)", path: [...item, "radius"] }]
    : [spotField(item)];

export const fenceActions = (mission, item) =>
  isCircle(mission, item) ? [] : [{ label: item[1] === "polygon" ? "Delete the fence" : "Delete the zone", run: (edited) => removeZone(edited, item) }];

function removeZone(mission, [, key, index]) {
  const rest = key === "polygon" ? [] : mission.geofence[key].toSpliced(index, 1);
  assign(mission, ["geofence", key], rest.length ? rest : undefined);
  return null;
}

/** A triangle goes whole. */
export function removeFromFence(mission, item) {
  const corners = !isCircle(mission, item) && valueAt(mission, item.slice(0, -1));
  if (corners && corners.length > 3) corners.splice(item.at(-1), 1);
  else removeZone(mission, item);
}
