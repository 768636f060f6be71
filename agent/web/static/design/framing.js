// Setting a keyframe by moving the camera's view until the picture is right.

import { DEGREE, add, aim, clamp, distance, subtract } from "../scene/vectors.js";
import { assign, valueAt } from "./editor.js";

const STEEPEST = 89; // degrees

/** Where the selected item looks from and at, or null if it does not have both. */
export function framed({ mission, selection, local }) {
  const { position, look_at: target } = (selection && valueAt(mission, selection)) ?? {};
  if (!position || !target) return null;
  const [from, at] = [local(position), local(target)];
  const [east, north, up] = subtract(at, from);
  const [heading, pitch] = [Math.atan2(east, north) / DEGREE, Math.atan2(up, Math.hypot(east, north)) / DEGREE];
  return { from, at, heading, pitch, range: distance(from, at), axes: aim(heading, pitch) };
}

/** The picture follows the finger. Only this keyframe changes, even if others share its target. */
export function framing(editor, { focal }) {
  const { from, at, heading, pitch, range, axes } = framed(editor);
  const set = (places) =>
    editor.drag((mission) => {
      for (const [key, place] of Object.entries(places)) {
        const path = [...editor.selection, key];
        assign(mission, path, editor.point(place, valueAt(mission, path)));
      }
    });
  return {
    drag(dx, dy) {
      const [across, up] = [dx, dy].map((pixels) => Math.atan(pixels / focal) / DEGREE);
      set({ look_at: add(from, aim(heading - across, clamp(pitch + up, -STEEPEST, STEEPEST)).forward, range) });
    },
    pan(dx, dy) {
      const moved = (place) => add(add(place, axes.right, (-dx * range) / focal), axes.up, (dy * range) / focal);
      set({ position: moved(from), look_at: moved(at) });
    },
    zoom: (factor) => set({ position: add(at, axes.forward, -Math.max(range / factor, 1)) }),
    release: editor.endGesture,
  };
}
