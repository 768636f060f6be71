// What the page knows of one drone, and what it asks of it.

import { checkSize, post, setup } from "./api.js";
import { Refusal, toast } from "./dom.js";
import { pausePainting } from "./frames.js";
import { newId } from "./link.js";
import { toGeographic, toLocal } from "./scene/geo.js";
import { distance, length, scale, subtract } from "./scene/vectors.js";
import { Stopping } from "./stopping.js";
import { refusalWords, stateName } from "./words.js";

export const MOVING = ["taking_off", "approaching", "flying"];
export const ON_MISSION = [...MOVING, "stopping", "stopped"];

const STALE_AFTER = 1.5; // s
const REPLY_TIMEOUT = 5; // s
const PLANNING_TIMEOUT = 300; // s
const HISTORY = 60; // s of charts
const TRAIL_STEP = 0.15; // m
const TRAIL_POINTS = 3000;
const EVENTS_KEPT = 200;

export class Drone {
  online = null;
  /** @type {import("./schemas").StateReport} */
  state = null;
  /** @type {import("./schemas").Telemetry} */
  telemetry = null;
  events = [];
  history = [];
  trail = [];
  startedAt = 0;
  /** The last STOP from this page. */
  stopping = null;
  /** What the drone replied to this page's start of the running mission. */
  startWarnings = [];
  /** What telemetry has only now and then: {sensed, way, slowed_by}. */
  outlines = {};
  #heardAt = -Infinity;
  #recalling = false;
  #recalled = null;
  #plan = null;
  #link;
  #changed;

  constructor(id, link, changed) {
    this.id = id;
    this.#link = link;
    this.#changed = changed;
  }

  /** On a thin link the plan follows its state, and until then that before must not pass for it. */
  get plan() {
    return this.awaitsPlan ? null : this.#plan;
  }

  set plan(plan) {
    this.#plan = plan;
  }

  get awaitsPlan() {
    return Boolean(this.state?.plan_id) && this.state.plan_id !== this.#plan?.plan_id;
  }

  /** Seconds since the last telemetry; a backlog on the way here counts too. */
  get age() {
    return Math.max(performance.now() - this.#heardAt, this.#link.lag) / 1000;
  }

  get isSilent() {
    const period = 1 / (this.telemetry?.rate || Infinity);
    return this.age > STALE_AFTER + period || this.online === false || Boolean(this.#link.problem);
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
    else if (name === "reply") this.stopping?.hear(data);
    else this[name] = data;
  }

  /** Sends once. `token` is that of the state in which the operator decided. A refusal is final. */
  async ask(command, token, more) {
    try {
      return await this.#link.command(this.id, this.#request(command, token, more), REPLY_TIMEOUT);
    } catch (error) {
      if (error.reply) error.message = refusalWords(error.reply);
      throw error;
    }
  }

  /** Asks for a change of the flight. */
  async move(command, token, more) {
    // A STOP that is still trying must not undo what the operator has asked for since.
    const { stopping } = this;
    if (stopping) stopping.over = true;
    const takesCharge = ["start", "resume", "goto"].includes(command);
    // First, so that the drone watches for the next heartbeat from the mission's first moment.
    if (takesCharge) this.#link.beat(this.id);
    const answer = this.ask(command, token, more);
    if (takesCharge) this.#takeCharge(answer);
    const reply = await answer;
    if (this.stopping === stopping) this.stopping = null;
    if (command === "start") this.startWarnings = reply.warnings ?? [];
    return reply;
  }

  stop() {
    if (this.stopping) this.stopping.over = true;
    this.stopping = new Stopping(this.#request("stop", this.state?.token));
    const send = (payload, seconds) => this.#link.command(this.id, payload, seconds).finally(this.#changed);
    const answered = this.stopping.deliver(send);
    this.#changed();
    pausePainting(answered);
    return answered;
  }

  /** Ends the alarm of an unconfirmed STOP once there is nothing left to stop. */
  reviewStop() {
    const isLanded = this.isIn("idle", "ready") && this.online === false && !this.telemetry?.armed;
    const isAtRest = !this.isStale && (this.isIn("stopped", "holding") || this.telemetry.armed === false);
    if (isLanded || isAtRest) this.stopping?.noteRest();
    // One that was lost in an outage is of the past once the drone has left its mission by itself.
    const { stopping } = this;
    const isOvertaken = stopping?.over && !stopping.reply && stopping.token !== this.state?.token;
    if (isOvertaken && stopping.isUnconfirmed && !this.isStale && this.isIn("returning", "landing", "pilot")) {
      this.stopping = null;
      toast(`Your STOP never reached ${this.id}. Now: ${stateName(this.state.state).toLowerCase()}.`, "warn");
    }
  }

  /** For a command that has no reply unless it is refused. Resolves with that refusal, or with null. */
  tell(command, more) {
    return this.ask(command, this.state?.token, more).then(() => null, (error) => (error.reply ? error : null));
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

  /** Only a daemon that reports `heartbeat_watched` takes `as_of`. An older one refuses it. */
  #request(command, token, more) {
    const { time, heartbeat_watched: watched } = this.telemetry ?? {};
    return { id: newId(), command, token, ...(watched == null ? null : { as_of: time }), ...more };
  }

  /** Before the reply, which may be lost although the drone flies. */
  #takeCharge(answer) {
    const wasOurs = this.isOurs;
    this.isOurs = true;
    answer.catch((error) => error.reply && (this.isOurs = wasOurs));
  }

  #hearState(state) {
    const wasOnMission = this.isIn(...ON_MISSION);
    if (this.stopping && state.token !== this.state?.token) this.#followStop(state);
    this.state = state;
    if (wasOnMission && !this.isIn(...ON_MISSION)) this.#endMission();
    if (!wasOnMission && this.isIn(...MOVING)) [this.trail, this.startedAt] = [[], Date.now()];
  }

  /** The reply may be lost, while the next state shows that the drone has stopped, or even gone on. */
  #followStop({ state, reason }) {
    const isBraked = state === "stopping" || state === "stopped";
    const hasGoneOn = this.isIn(...MOVING) && reason !== this.state.reason && ["start", "resume"].includes(reason);
    if ((isBraked && reason === "stop") || hasGoneOn) this.stopping.over = true;
    const isPast = MOVING.includes(state) || (!isBraked && !this.isIn(state));
    if (isPast && this.stopping.over && !this.stopping.isUnconfirmed) this.stopping = null;
  }

  #endMission() {
    // One more, so that the silence that follows begins after the mission, and is no link loss.
    if (this.isOurs) this.#link.beat(this.id);
    this.isOurs = false;
    this.startWarnings = [];
  }

  #hearTelemetry(telemetry, age) {
    this.telemetry = telemetry;
    this.#heardAt = performance.now() - 1000 * age;
    const time = this.#heardAt / 1000;
    this.history.push({ time, speed: this.speed, error: telemetry.tracking_error });
    while (this.history[0].time < time - HISTORY) this.history.shift();
    if (telemetry.last_event != null) {
      this.outlines = telemetry;
      this.#recallEvents(telemetry.last_event, telemetry.time);
    }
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
    // By the drone's own count where two are close, as they have come by different ways.
    const newestFirst = (a, b) => (Math.abs(b.at - a.at) < 2000 && b.sequence - a.sequence) || b.at - a.at;
    this.events = [heard, ...this.events].sort(newestFirst).slice(0, EVENTS_KEPT);
  }

  /** Asks for those that were sent while this page or the dashboard was not listening. */
  async #recallEvents(last, uptime) {
    const began = Date.now() - 1000 * uptime;
    if (!(Math.abs(began - this.#recalled?.began) < 30_000 && this.#recalled.upTo <= last)) this.#recalled = { began, upTo: 0 };
    const [recalled, isOfThisRun] = [this.#recalled, ({ at, time }) => Math.abs(at - 1000 * time - began) < 30_000];
    const known = new Set(this.events.filter(isOfThisRun).map(({ sequence }) => sequence));
    recalled.upTo = Math.max(recalled.upTo, last - EVENTS_KEPT);
    while (known.has(recalled.upTo + 1)) recalled.upTo++;
    if (this.#recalling || recalled.upTo >= last) return;
    this.#recalling = true;
    const events = (await this.ask("events", undefined, { after: recalled.upTo }).catch(() => null))?.events;
    for (const event of events ?? []) this.#hearEvent(event, this.telemetry.time - event.time);
    if (events) recalled.upTo = events.at(-1)?.sequence ?? last;
    this.#recalling = false;
    this.#changed();
  }
}
