// The mission being designed: its edits, their undoing, and its plan.

import { post } from "../api.js";
import { Refusal } from "../dom.js";
import { kindOf } from "../kinds.js";
import { resolve, toGeographic } from "../scene/geo.js";
import { rounded } from "../scene/vectors.js";

const UNDO_STEPS = 200;
const OUTDATED_AFTER = 3000; // ms after which a plan under way yields to a newer edit

/** A path is a list of keys into the mission, such as ["keyframes", 2, "position"]. */
export const valueAt = (mission, path) => path.reduce((value, key) => value?.[key], mission);

/** Undefined removes the key. */
export function assign(mission, path, value) {
  const parent = path.slice(0, -1).reduce((each, key) => (each[key] ??= {}), mission);
  if (value === undefined) delete parent[path.at(-1)];
  else parent[path.at(-1)] = value;
}

export const samePath = (a, b) => Boolean(a && b) && String(a) === String(b);

export class Editor {
  /** Never changed in place: each edit makes a new one. */
  mission = null;
  /** The latest plan, which is that of `mission` if `isPlanned`. */
  plan = null;
  error = null;
  /** The path of the selected item, such as ["keyframes", 2]. */
  selection = null;
  /** The plan time that the views show. */
  playhead = 0;
  /** The name under which it was opened or saved. */
  savedAs = null;
  /** A vehicle file as {name, base64}, or null for the dashboard's own vehicle. */
  vehicle = JSON.parse(localStorage.getItem("vehicle"));
  #takeoff = null;
  #past = [];
  #future = [];
  #gesture = null;
  #answered = null;
  #request = null;

  /** `onChange` is called after anything here has changed. */
  constructor(onChange) {
    this.onChange = onChange;
  }

  get kind() {
    return kindOf(this.mission.kind);
  }

  get origin() {
    return this.mission.origin ?? this.#takeoff;
  }

  get isPlanned() {
    return this.#answered === this.mission;
  }

  get canUndo() {
    return this.#past.length > 0;
  }

  get canRedo() {
    return this.#future.length > 0;
  }

  /** A point in either form as [east, north, up]. */
  local = (point) => resolve(point, this.origin);

  /** [east, north, up] as a point of the same form as `like`. */
  point = (position, like = []) => {
    if (Array.isArray(like)) return position.map((value) => rounded(value));
    const { lat, lon } = toGeographic(this.origin, position);
    return { lat: rounded(lat, 8), lon: rounded(lon, 8), alt: rounded(position[2]) };
  };

  /** Opening can be undone too, so no design is lost to a slip. */
  open(mission, savedAs = null) {
    if (this.mission) this.#remember();
    // Fixed here, or the whole frame would move with the first geographic point.
    this.#restore({ mission, savedAs, takeoff: firstGeographic(mission), selection: null });
  }

  /** `change` alters a copy of the mission, and may return the path of the item to select. */
  edit(change) {
    const mission = structuredClone(this.mission);
    const selection = change(mission);
    if (this.#gesture !== "begun") this.#remember();
    this.#gesture &&= "begun";
    this.mission = mission;
    if (Array.isArray(selection) || selection === null) this.selection = selection;
    this.#changed();
  }

  /** The edits up to `endGesture` are undone as one. */
  drag(change) {
    this.#gesture ??= "new";
    this.edit(change);
  }

  endGesture = () => {
    this.#gesture = null;
    this.#changed();
  };

  planFor(vehicle) {
    localStorage.setItem("vehicle", JSON.stringify(vehicle));
    this.vehicle = vehicle;
    // A copy, which no plan has answered yet.
    this.mission = { ...this.mission };
    this.#changed();
  }

  select(path) {
    this.selection = path;
    this.onChange();
  }

  undo() {
    this.#travel(this.#past, this.#future);
  }

  /** An undo that cannot be redone. */
  revert() {
    this.#travel(this.#past, []);
  }

  redo() {
    this.#travel(this.#future, this.#past);
  }

  get #snapshot() {
    const { mission, savedAs, selection } = this;
    return { mission, savedAs, selection, takeoff: this.#takeoff };
  }

  #remember() {
    this.#past = [...this.#past.slice(-UNDO_STEPS), this.#snapshot];
    this.#future = [];
  }

  #travel(from, to) {
    if (!from.length || this.#gesture) return;
    to.push(this.#snapshot);
    this.#restore(from.pop());
  }

  #restore({ takeoff, ...state }) {
    if (state.mission.kind !== this.mission?.kind || state.mission.id !== this.mission.id) {
      this.plan = this.error = null;
    }
    Object.assign(this, state);
    this.#takeoff = takeoff;
    this.#changed();
  }

  #changed() {
    if (!this.#gesture) keepDraft(this.mission);
    if (!this.#gesture || this.kind.live) this.#replan();
    this.onChange();
  }

  /** One request at a time, and always for the latest mission. */
  async #replan() {
    const running = this.#request;
    if (running && running.mission !== this.mission) {
      const patience = running.mission.id === this.mission.id ? running.outdatedAt - performance.now() : 0;
      running.timer ??= setTimeout(() => running.control.abort(), patience);
    }
    if (running || this.isPlanned) return;
    const { mission } = this;
    const control = new AbortController();
    this.#request = { mission, control, outdatedAt: performance.now() + OUTDATED_AFTER };
    let outcome;
    try {
      const body = JSON.stringify({ mission, takeoff: this.#takeoff, vehicle: this.vehicle });
      outcome = { plan: await post("plan", body, {}, control.signal), error: null };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      outcome = { error: error.message };
    } finally {
      clearTimeout(this.#request.timer);
      this.#request = null;
    }
    if (!control.signal.aborted && mission.kind === this.mission.kind) {
      Object.assign(this, outcome);
      this.#answered = mission;
    }
    if (!this.#gesture || this.kind.live) this.#replan();
    this.onChange();
  }
}

function firstGeographic(value) {
  if (typeof value !== "object" || value === null) return null;
  if ("lat" in value) return { lat: value.lat, lon: value.lon };
  for (const each of Object.values(value)) {
    const found = firstGeographic(each);
    if (found) return found;
  }
  return null;
}

function keepDraft(mission) {
  try {
    localStorage.setItem("draft", JSON.stringify(mission));
  } catch {
    // Too large for the browser's store. An older draft must not pass for this one.
    localStorage.removeItem("draft");
  }
}

export const lastDraft = () => JSON.parse(localStorage.getItem("draft"));
