// The WebSocket to the dashboard's server, and the pulse that proves it alive.

import { Refusal } from "./dom.js";

const PULSE_PERIOD = 500; // ms
const SILENT_AFTER = 2500; // ms
const REOPEN_AFTER = 5000; // ms

export class Link {
  /** The server's word on the broker. */
  broker = null;
  #socket;
  #openedAt;
  #echoed = -Infinity;
  #pulses = 0;
  #waiting = new Map();

  /** The owner has hear(report), onOpen() and heartbeats(), the ids of the drones that get one. */
  constructor(owner) {
    this.owner = owner;
    this.#open();
    setInterval(() => this.#pulse(), PULSE_PERIOD);
  }

  /** How long ago we sent the last pulse that came back: nothing on screen can be trusted more. */
  get lag() {
    return Math.max(performance.now() - this.#echoed - PULSE_PERIOD, 0);
  }

  /** What keeps commands from the broker, in words, or null. */
  get problem() {
    if (this.#socket.readyState !== WebSocket.OPEN || this.lag > SILENT_AFTER) {
      return "No connection to the dashboard";
    }
    return this.broker?.up ? null : "No connection to the broker";
  }

  send(message) {
    const isOpen = this.#socket.readyState === WebSocket.OPEN;
    if (isOpen) this.#socket.send(JSON.stringify(message));
    return isOpen;
  }

  /** Sends once. Resolves with the drone's reply; a refusal and silence reject. */
  command(drone, payload, seconds) {
    if (!this.send({ type: "command", drone, payload })) {
      return Promise.reject(new Refusal("Not sent: no connection to the dashboard."));
    }
    return this.replyTo(payload.id, seconds);
  }

  /** A heartbeat to one drone, out of turn. */
  beat(drone) {
    this.#sendPulse([drone]);
  }

  replyTo(id, seconds) {
    return new Promise((resolve, reject) => {
      const settle = (reply, message) => {
        clearTimeout(timer);
        this.#waiting.delete(id);
        if (reply?.ok) resolve(reply);
        else reject(Object.assign(new Refusal(message), { reply }));
      };
      const timer = setTimeout(settle, 1000 * seconds, null, "The drone does not answer.");
      this.#waiting.set(id, settle);
    });
  }

  #open() {
    const socket = new WebSocket(`${location.origin.replace("http", "ws")}/link`);
    socket.onopen = () => {
      this.#pulse();
      this.owner.onOpen();
    };
    socket.onmessage = ({ data }) => {
      if (socket === this.#socket) JSON.parse(data).forEach((report) => this.#hear(report));
    };
    this.#socket = socket;
    this.#openedAt = performance.now();
  }

  #pulse() {
    const now = performance.now();
    const isDead = now - Math.max(this.#echoed, this.#openedAt) > REOPEN_AFTER;
    if (this.#socket.readyState === WebSocket.CLOSED || (isDead && !document.hidden)) {
      this.#socket.close();
      this.#open();
    }
    this.#sendPulse(this.#pulses++ % 2 === 0 ? this.owner.heartbeats() : []);
  }

  #sendPulse(drones) {
    // A page that nobody can see is no operator.
    this.send({ type: "pulse", sent: performance.now(), heartbeats: document.hidden ? [] : drones });
  }

  #hear(report) {
    const { name, data } = report;
    if (name === "reply") this.#waiting.get(data.id)?.(data, data.error?.message);
    if (name === "pulse") this.#echoed = data;
    else if (name === "broker") this.broker = data;
    else if (name === "undelivered") this.#waiting.get(data.id)?.(null, `Not confirmed: ${data.message}.`);
    else this.owner.hear(report);
  }
}

/** Not `crypto.randomUUID`, which plain HTTP lacks. */
export const newId = () => `web-${crypto.getRandomValues(new Uint32Array(2)).join("-")}`;
