// The nudge stick, and the flight's score.
//
// A press carries the token of the state in which it began, and ends with that state. The drone
// forgets a nudge after half a second, so a page that stops sending has let go.

import { attempt, button, h, measure, preventFling, setText } from "../dom.js";
import { ON_MISSION } from "../drone.js";
import { length, rounded } from "../scene/vectors.js";

const PERIOD = 100; // ms between nudges
const TRAVEL = 36; // px
const ANSWERS_IN = 1200; // ms of a held stick, after which the drone should have moved
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export class Stick {
  #drone = null;
  #press = null;

  constructor() {
    const letGo = () => this.#letGo();
    this.knob = h("i");
    this.pad = h("div", {
      ...{ class: "pad", role: "application", "aria-label": "Nudge stick", tabindex: 0, hidden: true },
      onpointerdown: (event) => event.button === 0 && this.#take(event),
      onpointermove: (event) => this.#press?.pointer === event.pointerId && this.#follow(event),
      onlostpointercapture: letGo,
      onkeydown: (event) => this.#onKey(event),
      onkeyup: ({ key }) => key in ARROWS && letGo(),
      onblur: letGo,
    }, this.knob);
    preventFling(this.pad);
    // Out of the way until it is asked for, so that turning the view cannot move the drone.
    this.toggle = button("Nudge", () => {
      this.pad.hidden = !this.pad.hidden;
      this.toggle.setAttribute("aria-pressed", !this.pad.hidden);
    }, { "aria-pressed": "false" });
    this.score = h("output", { "aria-label": "Score" });
    this.element = h("div", { class: "stick", hidden: true }, this.pad, this.toggle, this.score);
  }

  show(drone) {
    this.#drone = drone;
    this.element.hidden = !drone?.isIn(...ON_MISSION);
    this.pad.ariaDisabled = !this.#isReady;
    const { score, offset } = drone?.telemetry ?? {};
    const aside = offset && length(offset) > 0.005 ? ` · ${measure(length(offset), "m")} aside` : "";
    const isRefused = performance.now() - this.#press?.heldSince > ANSWERS_IN && !(offset && length(offset) > 0.03);
    const points = score && !this.pad.hidden ? `${score.points} points${aside}` : "";
    setText(this.score, isRefused ? "No room at this speed" : points);
  }

  get #isReady() {
    return Boolean(this.#drone?.isIn("flying") && !this.#drone.isSilent);
  }

  #begin(pointer) {
    if (this.#press || !this.#isReady) return false;
    const timer = setInterval(this.#send, PERIOD);
    this.#press = { drone: this.#drone, token: this.#drone.state.token, pointer, timer, right: 0, up: 0 };
    return true;
  }

  #take(event) {
    if (!this.#begin(event.pointerId)) return;
    this.pad.setPointerCapture(event.pointerId);
    this.#follow(event);
  }

  #follow({ clientX, clientY }) {
    const { x, y, width, height } = this.pad.getBoundingClientRect();
    this.#point((clientX - x - width / 2) / TRAVEL, (y + height / 2 - clientY) / TRAVEL);
  }

  #onKey(event) {
    if (!(event.key in ARROWS)) return;
    event.preventDefault();
    // A key that repeats must not take up again what a change of state has ended.
    if (!event.repeat) this.#begin(null);
    if (this.#press) this.#point(...ARROWS[event.key]);
  }

  #point(...stick) {
    const [right, up] = stick.map((part) => rounded(part / Math.max(length(stick), 1)));
    const heldSince = Math.hypot(right, up) > 0.3 ? (this.#press.heldSince ?? performance.now()) : undefined;
    Object.assign(this.#press, { right, up, heldSince });
    this.knob.style.translate = `${TRAVEL * right}px ${-TRAVEL * up}px`;
  }

  #send = attempt(async () => {
    const press = this.#press;
    const { drone, token, right, up } = press;
    const isSame = drone === this.#drone && token === drone.state?.token;
    if (!isSame || !this.#isReady || document.hidden || !this.pad.offsetParent) return this.#letGo();
    await drone.ask("nudge", token, { right, up }).catch((error) => {
      if (press !== this.#press) return;
      this.#letGo();
      if (error.reply?.error?.code !== "bad_token") throw error;
    });
  });

  #letGo() {
    clearInterval(this.#press?.timer);
    this.#press = null;
    this.knob.style.translate = "";
  }
}
