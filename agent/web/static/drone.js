// What the page knows of one drone, and what it asks of it.

import { checkSize, post, setup } from "./api.js";
import { Refusal } from "./dom.js";
import { pausePainting } from "./frames.js";
import { newId } from "./link.js";
import { toGeographic, toLocal } from "./scene/geo.js";
import { distance, length, scale, subtract } from "./scene/vectors.js";

export const MOVING = ["taking_off", "approaching", "flying"];
export const ON_MISSION = [...MOVING, "stopping", "stopped"];

const STALE_AFTER = 1.5; // s
const REPLY_TIMEOUT = 5; // s
const PLANNING_TIMEOUT = 300; // s
const STOP_PERIOD = 0.5; // s between tries
const STOP_PATIENCE = 60_000; // ms
const HISTORY = 60; // s of charts
const TRAIL_STEP = 0.15; // m
const TRAIL_POINTS = 3000;
const EVENTS_KEPT = 50;

export class Drone {
  online = null;
  state = null;
  plan = null;
  telemetry = null;
  events = [];
  history = [];
  trail = [];
  /** The last STOP from this page: {sentAt, seconds (to its reply), reply, problem, over}. */
  stopping = null;
  #heardAt = -Infinity;
  #link;
  #changed;

  constructor(id, link, changed) {
    this.id = id;
    this.#link = link;
    this.#changed = changed;
  }

  /** Seconds since the last telemetry; a backlog on the way here counts too. */
  get age() {
    return Math.max(performance.now() - this.#heardAt, this.#link.lag) / 1000;
  }

  get isSilent() {
    return this.age > STALE_AFTER || this.online === false || Boolean(this.#link.problem);
  }

  get isStale() {
    return this.isSilent || this.telemetry?.position_age > STALE_AFTER;
  }

  get speed() {
    return this.telemetry?.velocity ? length(this.telemetry.velocity) : null;
  }

  isIn(...states) {
    return states.includes(this.state?.state);
  }

  /** Whether this page sends it heartbeats. An onlooker's would hide the loss of the operator. */
  get isOurs() {
    return sessionStorage.getItem(`heartbeat ${this.id}`) !== null;
  }

  set isOurs(ours) {
    if (ours) sessionStorage.setItem(`heartbeat ${this.id}`, "");
    else sessionStorage.removeItem(`heartbeat ${this.id}`);
  }

  /** The take-off point on the Earth, or null. */
  get takeoff() {
    const { lat, lon, position } = this.telemetry ?? {};
    return lat == null || !position ? null : toGeographic({ lat, lon }, scale(position, -1));
  }

  /** Where the loaded plan's origin lies, from the take-off point. */
  get planOffset() {
    const origin = this.plan?.summary?.origin;
    const { lat, lon, position, plan_origin: given } = this.telemetry ?? {};
    if (given) return given;
    if (!origin || lat == null || !position) return [0, 0, 0];
    return subtract(position, [...toLocal(origin, { lat, lon }), position[2]]);
  }

  hear({ name, data, age }) {
    if (name === "telemetry") this.#hearTelemetry(data, age);
    else if (name === "state") this.#hearState(data);
    else if (name === "event") this.#hearEvent(data, age);
    else this[name] = data;
  }

  /** A command that needs no token. */
  ask(command, more) {
    return this.#link.command(this.id, { id: newId(), command, ...more }, REPLY_TIMEOUT);
  }

  /** `token` is that of the state in which the operator decided. A refusal is final. */
  async move(command, token, more) {
    // A STOP that is still trying must not overtake what the operator has asked for since.
    if (this.stopping && !this.stopping.reply) this.stopping = null;
    try {
      const answer = this.ask(command, { token, ...more });
      if (command !== "speed") this.#takeCharge(answer);
      return await answer;
    } catch (error) {
      if (error.reply?.error?.code !== "bad_token") throw error;
      throw new Refusal("Not done: the drone's state changed meanwhile. Look, then try again.");
    }
  }

  stop() {
    const answered = this.#sendStop();
    pausePainting(answered);
    return answered;
  }

  /** Tries until the drone answers. The id stays, so the drone acts on it once. */
  async #sendStop() {
    const payload = { id: newId(), command: "stop" };
    const stopping = { sentAt: performance.now() };
    this.stopping = stopping;
    while (this.stopping === stopping && !stopping.reply && !stopping.over) {
      const pause = new Promise((resolve) => setTimeout(resolve, 1000 * STOP_PERIOD));
      const answer = this.#link.command(this.id, payload, STOP_PERIOD);
      this.#changed();
      stopping.reply = await answer.catch((error) => {
        stopping.problem = error.message;
        return error.reply;
      });
      stopping.seconds = (performance.now() - stopping.sentAt) / 1000;
      stopping.over = 1000 * stopping.seconds > STOP_PATIENCE;
      this.#changed();
      if (!stopping.reply) await pause;
    }
  }

  /** `content` is {mission} or {file}, with any options for heights. */
  async upload(content) {
    if (this.isSilent) throw new Refusal(`Not sent: ${this.id} is not answering.`);
    const id = newId();
    const body = new Blob([JSON.stringify({ id, ...content })]);
    checkSize("The upload", body.size, setup.max_upload_bytes);
    const answer = this.#link.replyTo(id, PLANNING_TIMEOUT);
    return (await Promise.all([answer, post("upload", body, { drone: this.id })]))[0];
  }

  /** Before the reply, which may be lost although the drone flies. */
  #takeCharge(answer) {
    const wasOurs = this.isOurs;
    this.isOurs = true;
    answer.catch((error) => error.reply && (this.isOurs = wasOurs));
  }

  #hearState(state) {
    const wasOnMission = this.isIn(...ON_MISSION);
    if (state.token !== this.state?.token && this.stopping?.reply) {
      if (!["stopping", "stopped"].includes(state.state)) this.stopping = null;
    }
    this.state = state;
    if (wasOnMission && !this.isIn(...ON_MISSION)) this.isOurs = false;
    if (!wasOnMission && this.isIn(...MOVING)) this.trail = [];
  }

  #hearTelemetry(telemetry, age) {
    this.telemetry = telemetry;
    this.#heardAt = performance.now() - 1000 * age;
    const time = this.#heardAt / 1000;
    this.history.push({ time, speed: this.speed, error: telemetry.tracking_error });
    while (this.history[0].time < time - HISTORY) this.history.shift();
    const { position } = telemetry;
    if (position && (!this.trail.length || distance(position, this.trail.at(-1)) > TRAIL_STEP)) {
      this.trail.push(position);
      if (this.trail.length > TRAIL_POINTS) this.trail = this.trail.filter((_, n) => n % 2 === 0);
    }
  }

  #hearEvent(event, age) {
    const isKnown = ({ sequence, time }) => sequence === event.sequence && time === event.time;
    if (this.events.some(isKnown)) return;
    const heard = { ...event, at: new Date(Date.now() - 1000 * age) };
    this.events = [heard, ...this.events].slice(0, EVENTS_KEPT);
  }
}
