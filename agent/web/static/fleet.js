// Every drone on the broker, and the one that this page is watching.

import { Drone } from "./drone.js";
import { Link } from "./link.js";

const AGEING_PERIOD = 250; // ms: data grows stale without any message

class Fleet {
  drones = new Map();
  /** Once there is one, only the operator changes it: STOP must not slip to another drone. */
  watched = null;
  #listeners = [];
  #due = false;

  constructor() {
    this.link = new Link(this);
    setInterval(this.changed, AGEING_PERIOD);
  }

  onChange(listener) {
    this.#listeners.push(listener);
  }

  changed = () => {
    if (this.#due) return;
    this.#due = true;
    requestAnimationFrame(() => {
      this.#due = false;
      for (const drone of this.drones.values()) drone.reviewStop();
      for (const listener of this.#listeners) listener();
    });
  };

  watch(drone) {
    // The server sends the plans of the watched drone alone.
    if (this.watched) this.watched.plan = null;
    this.watched = drone;
    drone.plan = null;
    sessionStorage.setItem("watched", drone.id);
    this.onOpen();
    this.changed();
  }

  onOpen() {
    if (this.watched) this.link.send({ type: "watch", drone: this.watched.id });
  }

  heartbeats() {
    return [...this.drones.values()].filter((drone) => drone.isOurs).map((drone) => drone.id);
  }

  hear(report) {
    if (!this.drones.has(report.drone)) {
      if (report.name === "reply") return;
      this.drones.set(report.drone, new Drone(report.drone, this.link, this.changed));
    }
    this.drones.get(report.drone).hear(report);
    // After the rest of the batch, which may hold a better choice.
    if (!this.watched) queueMicrotask(() => this.#chooseFirst());
    this.changed();
  }

  #chooseFirst() {
    const before = this.drones.get(sessionStorage.getItem("watched"));
    const first = before ?? [...this.drones.values()].find((drone) => drone.online);
    if (first && !this.watched) this.watch(first);
  }
}

export const fleet = new Fleet();
