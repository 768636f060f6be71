// The mission being designed: its edits, their undoing, and its plan.

import { post, setup } from "../api.js";
import { Refusal } from "../dom.js";
import { afterPause } from "../frames.js";
import { fleet } from "../fleet.js";
import { kindOf } from "../kinds.js";
import { geographicPoints, heightKey, resolve, toGeographic, toLocal, zeroOf } from "../scene/geo.js";
import { rounded } from "../scene/vectors.js";
import { keepDraft } from "./drafts.js";

const UNDO_STEPS = 200;
const OUTDATED_AFTER = 3000; // ms after which a plan under way yields to a newer edit
const RETRY_AFTER = 1000; // ms
const ELSEWHERE = 50_000; // m from its home, beyond which a mission has moved to another site

/** A path is a list of keys into the mission, such as ["keyframes", 2, "position"]. */
export const valueAt = (mission, path) => path.reduce((value, key) => value?.[key], mission);

/** Undefined removes the key, and any object that it leaves empty. */
export function assign(mission, path, value) {
  const parent = path.slice(0, -1).reduce((each, key) => (each[key] ??= {}), mission);
  if (value !== undefined) return void (parent[path.at(-1)] = value);
  delete parent[path.at(-1)];
  if (typeof path.at(-2) === "string" && !Object.keys(parent).length) assign(mission, path.slice(0, -1), undefined);
}

export const samePath = (a, b) => Boolean(a && b) && String(a) === String(b);

export class Editor {
  /** Never changed in place: each edit makes a new one. */
  mission = null;
  /** The latest plan, which is that of `mission` if `isPlanned`. */
  plan = null;
  /** Why it cannot be flown, with the `field` and the `place` in `fault` where they are known. */
  error = null;
  fault = null;
  /** The dashboard does not answer, so nothing is known of the mission as it is now. */
  isCutOff = false;
  /** The path of the selected item, such as ["keyframes", 2]. */
  selection = null;
  /** The plan time that the views show. */
  playhead = 0;
  /** The file that it was opened from or saved to, as {name, version}. Undo leaves this one object. */
  file = {};
  /** A vehicle file as {name, base64}, or null for the dashboard's own vehicle. */
  vehicle = JSON.parse(localStorage.getItem("vehicle"));
  #takeoff = null;
  #past = [];
  #future = [];
  #gesture = null;
  #answered = null;
  #request = null;
  #retry = null;

  /** `onChange` is called after anything here has changed, and `onMove` if it is now elsewhere. */
  constructor(onChange, onMove, ground) {
    this.onChange = onChange;
    this.onMove = onMove;
    this.ground = ground;
  }

  get kind() {
    return kindOf(this.mission.kind);
  }

  get origin() {
    return this.mission.origin ?? this.#takeoff;
  }

  /** Where it is taken to be flown from, if it has no origin. */
  get takeoff() {
    return this.#takeoff ?? ((setup.has_terrain || this.mission.terrain) && !this.mission.origin ? fleet.watched?.takeoff : null);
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

  /** A point in any form as [east, north, up]. */
  local = (point) => resolve(point, this.origin, this.#datum);

  /** [east, north, up] as a point of the same form as `like`. One that keeps its level keeps its height. */
  point = (position, like = []) => {
    if (Array.isArray(like)) return position.slice(0, like.length === 2 ? 2 : 3).map((value) => rounded(value));
    const [{ lat, lon }, key] = [toGeographic(this.origin, position), heightKey(like)];
    const isLevel = Math.abs(position[2] - this.local(like)[2]) < 1e-3;
    const height = isLevel ? like[key] : rounded(position[2] - zeroOf(key, position, this.#datum));
    return { lat: rounded(lat, 8), lon: rounded(lon, 8), ...(key in like && { [key]: height }) };
  };

  /** The form that a new point takes: that of the mission's others. */
  get pointForm() {
    const first = geographicPoints(this.mission)[0];
    return first ? { lat: first.lat, lon: first.lon, alt: 0 } : [];
  }

  get #datum() {
    const { origin, takeoff_altitude: given } = this.mission;
    return { at: this.ground.at, level: origin?.amsl ?? this.ground.level ?? given };
  }

  /** Opening can be undone too, so no design is lost to a slip. */
  open({ mission, file = {}, takeoff = homeOf(mission) }) {
    if (this.mission) this.#remember();
    this.#restore({ mission, file, takeoff, selection: null });
  }

  /** `change` alters a copy of the mission, and may return the path of the item to select. */
  edit(change) {
    const mission = structuredClone(this.mission);
    const selection = change(mission);
    if (this.#gesture !== "begun") this.#remember();
    this.#gesture &&= "begun";
    const before = this.origin;
    this.#followSite(mission);
    this.mission = mission;
    if (Array.isArray(selection) || selection === null) this.selection = selection;
    this.#changed();
    if (before && this.origin && isFar(before, this.origin)) this.onMove();
  }

  /** Home stays, or the frame would move with the first point, until the mission has left the site. */
  #followSite(mission) {
    const [home, { origin }] = [homeOf(mission), mission];
    if (!home || !this.#takeoff || isFar(this.#takeoff, home)) this.#takeoff = home;
    const isAsBefore = origin && origin.lat === this.mission.origin?.lat && origin.lon === this.mission.origin.lon;
    if (home && isAsBefore && geographicPoints(mission).every((point) => isFar(origin, point))) mission.origin = home;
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

  /** As if the gesture had never begun. */
  cancelGesture = () => {
    const hasEdited = this.#gesture === "begun";
    this.#gesture = null;
    if (hasEdited) this.revert();
  };

  /** For a change of `file`, which is no edit. */
  keep() {
    keepDraft({ mission: this.mission, file: this.file, takeoff: this.#takeoff });
  }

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
    const { mission, file, selection } = this;
    return { mission, file, selection, takeoff: this.#takeoff };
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
    if (!this.#gesture) this.keep();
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
      const body = JSON.stringify({ mission, takeoff: this.takeoff, vehicle: this.vehicle });
      outcome = { plan: await post("plan", body, {}, control.signal), error: null, fault: null };
      await new Promise(afterPause);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      outcome = error.isUnanswered ? null : { error: error.message, fault: error };
    } finally {
      clearTimeout(this.#request.timer);
      this.#request = null;
    }
    this.isCutOff = !outcome && !control.signal.aborted;
    if (this.isCutOff) {
      clearTimeout(this.#retry);
      this.#retry = setTimeout(() => this.#replan(), RETRY_AFTER);
      return this.onChange();
    }
    if (!control.signal.aborted && mission.kind === this.mission.kind) {
      Object.assign(this, outcome);
      this.#answered = mission;
    }
    if (!this.#gesture || this.kind.live) this.#replan();
    this.onChange();
  }
}

export const isFar = (a, b) => Math.hypot(...toLocal(a, b)) > ELSEWHERE;

function homeOf(mission) {
  const [first] = geographicPoints(mission);
  return first ? { lat: first.lat, lon: first.lon } : null;
}
