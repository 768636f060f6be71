// Reports this phone's position to the drone, as the subject that it follows or films.

import { h, measure, setText } from "../dom.js";
import { DEGREE, rounded } from "../scene/vectors.js";

const PERIOD = 500; // ms
const OLDEST = 2.5; // s, of a position that is still sent
const VAGUEST = 15; // m

export class PhoneSubject {
  #drone = null;
  #watch = null;
  #fix = null;

  constructor() {
    this.box = h("input", { type: "checkbox", onchange: () => (this.box.checked ? this.#begin() : this.#end("")) });
    this.note = h("small", { class: "quiet", id: "subject-note" });
    this.element = h("div", {}, h("label", { class: "check" }, this.box, "This phone is the subject"), this.note);
  }

  show(drone) {
    // Another drone must not begin to follow a phone that was meant for this one.
    if (this.#watch && drone !== this.#drone) this.#end("");
    this.#drone = drone;
    this.box.disabled = !drone;
  }

  #begin() {
    if (!isSecureContext) return this.#end("A browser tells its position only over HTTPS: start the dashboard with a certificate.");
    const options = { enableHighAccuracy: true, maximumAge: 0 };
    const note = (fix) => (this.#fix = fix);
    const fail = ({ code, PERMISSION_DENIED }) => code === PERMISSION_DENIED && this.#end("Allow this page to know your position, in the browser's settings.");
    // A watch says nothing while the phone lies still, and the drone would take that for its loss.
    const timer = setInterval(() => {
      if (!(Date.now() - this.#fix?.timestamp < 2 * PERIOD)) navigator.geolocation.getCurrentPosition(note, fail, { ...options, timeout: 4 * PERIOD });
      this.#report();
    }, PERIOD);
    this.#watch = { id: navigator.geolocation.watchPosition(note, fail, options), timer };
  }

  #end(why) {
    if (this.#watch) navigator.geolocation.clearWatch(this.#watch.id);
    clearInterval(this.#watch?.timer);
    [this.#watch, this.#fix, this.box.checked] = [null, null, false];
    setText(this.note, why);
  }

  async #report() {
    const age = Math.max(Date.now() - this.#fix?.timestamp, 0) / 1000;
    if (!(age < OLDEST)) return setText(this.note, "Waiting for this phone's position.");
    const { latitude: lat, longitude: lon, accuracy, speed, heading } = this.#fix.coords;
    const within = `Known to within ${measure(accuracy, "m", 0)}`;
    if (accuracy > VAGUEST) return setText(this.note, `${within}, which is too vague to send.`);
    const isKnown = speed === 0 || (speed != null && Number.isFinite(heading));
    const velocity = isKnown ? [Math.sin, Math.cos].map((part) => rounded(speed * part((heading || 0) * DEGREE))).concat(0) : undefined;
    if (this.#drone.telemetry?.subject) setText(this.note, `${within}. ${this.#drone.id} has it.`);
    const refusal = await this.#drone.tell("subject", { position: { lat, lon, alt: 0 }, velocity, age: rounded(age) });
    // A report that crosses a change of state is mended by the next.
    if (refusal && this.#watch && !["bad_token", "expired"].includes(refusal.reply.error?.code)) setText(this.note, refusal.message);
  }
}
