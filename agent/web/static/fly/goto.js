// A press on the map sends the drone there, once it is confirmed.

import { button, catchTaps, closeSheet, h, measure, numberInput, sheet, toast } from "../dom.js";
import { marker, stalk } from "../scene/shapes.js";
import { rounded } from "../scene/vectors.js";
import { COMPASS_WORDS, compassPoint, sentence } from "../words.js";

const CAN_GO = ["approaching", "flying", "stopping", "stopped", "holding", "returning"];
const USUAL_SPEED = 5; // m/s
const REACTION_TIME = 1000; // ms

export class Goto {
  #drone = null;
  #asked = null;

  constructor(stage) {
    this.stage = stage;
    // Off until it is asked for, so that turning the view cannot begin a flight.
    this.element = button("Go to", () => this.#arm(!this.#isArmed), { class: "goto", "aria-pressed": "false", hidden: true });
  }

  show(drone) {
    this.#drone = drone;
    this.element.hidden = !(drone?.isIn(...CAN_GO) && drone.telemetry?.airborne);
    this.element.disabled = this.element.hidden || drone.isStale;
    if (this.element.disabled && this.#isArmed) this.#arm(false);
    const asked = this.#asked;
    if (asked?.panel.isConnected && (asked.drone !== drone || asked.token !== drone.state?.token)) {
      catchTaps(REACTION_TIME);
      toast("Not sent: the drone's state has changed.", "warn");
    }
  }

  shapes() {
    const place = this.#asked?.panel.isConnected && this.#asked.place;
    return place ? [stalk(place, "warn"), marker(place, { colour: "warn", label: "?" })] : [];
  }

  /** The token is that of the state in which the finger came down. */
  grab(camera, pixel) {
    const [drone, token] = [this.#drone, this.#drone?.state?.token];
    return this.#isArmed ? { tap: () => this.#confirm(drone, token, camera.pickOnGround(pixel)) } : null;
  }

  get #isArmed() {
    return this.element.ariaPressed === "true";
  }

  #arm(isOn) {
    this.element.ariaPressed = String(isOn);
    if (isOn) toast("Tap the place on the ground that it is to fly to.");
  }

  #confirm(drone, token, spot) {
    if (!spot) return;
    const { position } = drone.telemetry;
    const [east, north] = [spot[0] - position[0], spot[1] - position[1]];
    const above = rounded(position[2] - this.stage.ground.at(position), 1);
    const datum = this.stage.ground.hasRelief ? "the ground there" : "the take-off point";
    const [height, speed] = [numberInput(`Height above ${datum} (m)`, { value: above }), numberInput("Speed (m/s)", { value: USUAL_SPEED })];
    const go = async () => {
      closeSheet();
      this.#arm(false);
      const goal = spot.with(2, spot[2] + (height.read() ?? above)).map((value) => rounded(value));
      const reply = await drone.move("goto", token, { position: goal, speed: speed.read() ?? USUAL_SPEED });
      if (reply.warnings?.length) toast(reply.warnings.map(sentence).join("\n"), "warn");
    };
    const way = `${measure(Math.hypot(east, north), "m", 0)} to the ${COMPASS_WORDS[compassPoint(east, north)]}`;
    const panel = sheet(
      "Fly there?",
      h("p", {}, `${drone.id} will leave its course, fly ${way}, and hover. Check that the way is clear.`),
      h("div", { class: "form" }, height, speed),
      button("Fly there", go, { class: "primary" }),
    );
    panel.classList.add("low");
    this.#asked = { drone, token, panel, place: spot.with(2, spot[2] + above) };
    this.stage.redraw();
  }
}
