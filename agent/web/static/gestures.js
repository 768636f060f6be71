// Presses, drags and pinches on an element.

import { attempt, preventFling } from "./dom.js";

const TAP_SLACK = 5; // px
export const REACH = matchMedia("(pointer: coarse)").matches ? 24 : 14; // px around a handle

/**
 * `grab(pixel, event)` returns what a press does: any of move(pixel, dx, dy), release(), tap(pixel)
 * and cancel(). A second finger cancels that, and calls `pinch(factor, pixel, dx, dy)`.
 */
export function listen(element, grab, pinch) {
  const fingers = new Map();
  let hold = null;
  const end = (isMeant) => {
    const { action, moved, start } = hold ?? {};
    hold = null;
    if (!isMeant && action?.cancel) action.cancel();
    else if (moved) action?.release?.();
    else if (isMeant) action?.tap?.(start);
  };
  element.addEventListener("pointerdown", (event) => {
    const pixel = pixelIn(element, event);
    element.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, pixel);
    end(false);
    if (fingers.size === 1) hold = { action: grab(pixel, event), start: pixel, moved: false };
  });
  element.addEventListener("pointermove", attempt((event) => {
    const [before, pixel] = [fingers.get(event.pointerId), pixelIn(element, event)];
    if (!before || (hold && !hold.moved && gap(pixel, hold.start) < TAP_SLACK)) return;
    const [dx, dy] = [pixel[0] - before[0], pixel[1] - before[1]];
    fingers.set(event.pointerId, pixel);
    if (hold) {
      hold.moved = true;
      hold.action?.move?.(pixel, dx, dy);
    } else if (fingers.size === 2) {
      const other = [...fingers.values()].find((each) => each !== pixel);
      pinch?.(gap(pixel, other) / (gap(before, other) || 1), other, dx / 2, dy / 2);
    }
  }));
  for (const type of ["pointerup", "pointercancel"]) {
    element.addEventListener(type, attempt((event) => {
      fingers.delete(event.pointerId);
      end(type === "pointerup");
    }));
  }
  element.addEventListener("contextmenu", (event) => event.preventDefault());
  preventFling(element);
}

export function pixelIn(element, event) {
  const { left, top } = element.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

export const gap = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

/** The candidate within reach of `pixel` that is nearest to it; of equals, the last drawn. */
export function nearest(candidates, pixelOf, pixel) {
  let [found, least] = [null, REACH];
  for (const candidate of candidates) {
    const place = pixelOf(candidate);
    if (place && gap(place, pixel) <= least) [found, least] = [candidate, gap(place, pixel)];
  }
  return found;
}
