// The fields of what a waypoint does: its photos, its video and its payloads.

import { assign } from "./editor.js";
import { actionsOf } from "./waypoints.js";

const NONE = "none";
const USUAL = {
  photo: {},
  photo_start: { distance: 10 },
  photo_stop: {},
  video_start: {},
  video_stop: {},
  zoom: { percent: 50 },
  servo: { number: 5, value: 1 },
  gripper: { open: true },
};
const NUMBERS = {
  photo_start: { distance: "every (m)", interval: "or every (s)", count: "photos at most" },
  zoom: { percent: "zoom (%)" },
  servo: { number: "output", value: "value (-1 to 1)" },
};
const DELAYS = { after: "after (s of the hold)", along: "or along the leg (m)" };
const EITHER = { distance: "interval", interval: "distance", after: "along", along: "after" };

export const addAction = (waypoint, type = "photo") => (waypoint.actions = [...actionsOf(waypoint), { type, ...USUAL[type] }]);

export const ACTION_TYPES = Object.keys(USUAL);

/** Choosing "none" for an action takes it away. */
export const actionFields = ({ waypoints }, index) =>
  actionsOf(waypoints[index]).flatMap(({ type }, n) => {
    const name = `Action ${n + 1}`;
    const read = (mission) => actionsOf(mission.waypoints[index])[n];
    const change = (mission, alter) => {
      const actions = actionsOf(mission.waypoints[index]).toSpliced(n, 1, ...alter(read(mission)));
      assign(mission, ["waypoints", index, "actions"], actions.length ? actions : undefined);
    };
    const withKeys = (action, keys) => Object.fromEntries(Object.entries({ ...action, ...keys }).filter(([, value]) => value !== undefined));
    const retype = (mission, to) => change(mission, ({ after, along }) => (to === NONE ? [] : [withKeys({ type: to, ...USUAL[to] }, { after, along })]));
    const number = ([key, words]) => ({
      label: `${name}: ${words}`,
      optional: true,
      get: (mission) => read(mission)[key],
      set: (mission, value) =>
        change(mission, (action) => [withKeys(action, { [key]: value, ...(value !== undefined && key in EITHER && { [EITHER[key]]: undefined }) })]),
    });
    const jaws = {
      label: `${name}: gripper`,
      choices: ["lets go", "grips"],
      get: (mission) => (read(mission).open ? "lets go" : "grips"),
      set: (mission, word) => change(mission, (action) => [{ ...action, open: word === "lets go" }]),
    };
    return [
      { label: name, type: "wide", choices: [...ACTION_TYPES, NONE], get: (mission) => read(mission).type, set: retype },
      ...(type === "gripper" ? [jaws] : []),
      ...Object.entries({ ...NUMBERS[type], ...DELAYS }).map(number),
    ];
  });
