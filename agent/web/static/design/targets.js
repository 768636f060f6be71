// A target that neighbouring keyframes share is one point, whether it is dragged or typed.

import { add } from "../scene/vectors.js";

const same = (a, b) => Boolean(a) && JSON.stringify(a) === JSON.stringify(b);

/** For each keyframe, the indices of its neighbours that look at the same point, and its own. */
export function sharedTargets(keyframes) {
  let run;
  return keyframes.map((frame, index) => {
    if (!same(frame.look_at, keyframes[index - 1]?.look_at)) run = [];
    run.push(index);
    return run;
  });
}

export const targetField = (index) => ({
  label: "Look at",
  type: "point",
  path: ["keyframes", index, "look_at"],
  set({ keyframes }, point) {
    for (const each of sharedTargets(keyframes)[index]) keyframes[each].look_at = structuredClone(point);
  },
});

/** The action that parts a keyframe from the others, if it shares its target. */
export function ownTarget({ keyframes }, item, { local, point }) {
  if (item?.[0] !== "keyframes" || sharedTargets(keyframes)[item[1]].length < 2) return [];
  const { look_at: target } = keyframes[item[1]];
  const run = (mission) => void (mission.keyframes[item[1]].look_at = point(add(local(target), [1, 0, 0]), target));
  return [{ label: "A target of its own", run }];
}
