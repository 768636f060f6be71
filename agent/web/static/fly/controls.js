// Start, resume, speed, return and land.
//
// Whatever causes motion carries the token of the state that was on screen when the operator began
// the gesture. If the state changes before the gesture ends, the drone refuses.

import { button, card, catchTaps, closeSheet, h, setText, sheet, toast } from "../dom.js";
import { MOVING, ON_MISSION } from "../drone.js";
import { planSummary, sentence } from "../words.js";

const CAN_START = ["ready", "holding", "pilot"];
const AIRBORNE = [...ON_MISSION, "holding", "returning", "landing"];
const REACTION_TIME = 1000; // ms
const SPEED_MARKS = [-1, 0, 1, 2];

export class Controls {
  #shown = {};
  #pressed = null;
  #sliding = null;
  #settlesAt = 0;
  #confirming = null;

  constructor() {
    const onpointerdown = () => (this.#pressed = this.#shown);
    const moving = (label, action, attributes) =>
      button(label, (event) => action(event.detail ? this.#pressed : this.#shown), { onpointerdown, ...attributes });
    const primary = { class: "primary" };
    this.buttons = {
      start: moving("Start…", (shown) => this.#confirmStart(shown), primary),
      resume: moving("Resume", ({ drone, token }) => drone.move("resume", token), primary),
      return: moving("Return", ({ drone, token }) => drone.move("return", token)),
      land: button("Land", () => this.#confirm("land", "Land here", "It lands right where it is.")),
      abort: button("Abort", () => this.#confirm("abort", "Abort", "It stops and drops the mission.")),
    };
    this.slider = h("input", {
      ...{ type: "range", min: -1, max: 2, step: 0.05, value: 1, list: "speeds", "aria-label": "Speed scale" },
      onpointerdown: () => (this.#sliding = this.#shown),
      oninput: () => (this.#sliding ??= this.#shown),
      onchange: () => this.#setSpeed(),
      // After `change`, which a press without a move does not cause.
      onpointerup: () => setTimeout(() => (this.#sliding = null)),
      onpointercancel: () => (this.#sliding = null),
    });
    const marks = h("datalist", { id: "speeds" }, SPEED_MARKS.map((value) => h("option", { value }, `${value}`)));
    this.scale = h("output");
    this.progress = h("progress", { max: 1, value: 0, "aria-label": "Progress" });
    this.percent = h("output");
    const onchange = () => (this.#shown.drone.isOurs = this.heartbeat.checked);
    this.heartbeat = h("input", { type: "checkbox", onchange });
    this.element = card(
      null,
      h("div", { class: "buttons commands" }, Object.values(this.buttons)),
      h("div", { class: "gauge" }, "Progress", this.progress, this.percent),
      h("div", { class: "gauge speed" }, "Speed", this.slider, this.scale, marks),
      h("label", { class: "check" }, this.heartbeat, "Link loss if this page is lost or hidden"),
    );
  }

  show(drone) {
    this.#shown = { drone, token: drone?.state?.token, plan: drone?.plan };
    const { buttons, slider } = this;
    const isIn = (...states) => Boolean(drone?.isIn(...states));
    const isLive = Boolean(drone && !drone.isSilent);
    buttons.start.hidden = isIn(...ON_MISSION);
    buttons.resume.hidden = !buttons.start.hidden;
    buttons.start.disabled = !(isLive && isIn(...CAN_START) && drone.plan?.summary);
    buttons.resume.disabled = !(isLive && isIn("stopped"));
    // Also in `pilot` and `fault`: only the daemon knows whether it may pass them to the autopilot.
    const mayBeArmed = drone?.telemetry?.armed ?? isIn("pilot", "fault");
    buttons.return.disabled = buttons.land.disabled = !(mayBeArmed || isIn(...AIRBORNE));
    buttons.abort.disabled = !isIn(...ON_MISSION);
    // To the drone, a speed in `stopped` means resume. Here only Resume does.
    slider.disabled = !(isLive && isIn(...MOVING));
    if (slider.disabled) this.#sliding = null;
    // The drone takes a heartbeat that ends for link loss, so in flight there is no opting out.
    this.heartbeat.checked = Boolean(drone?.isOurs);
    this.heartbeat.disabled = !drone || (drone.isOurs && isIn(...ON_MISSION));
    const { telemetry } = drone ?? {};
    // A start always sets the scale anew, whatever the last flight had.
    this.#showGauges({ ...telemetry, ...(!isIn(...ON_MISSION) && { wanted_scale: 1 }) }, isIn("flying"));
    this.#withdrawOutdatedQuestion();
  }

  #showGauges({ progress, scale, wanted_scale: wanted }, isFlying) {
    if (!this.#sliding && performance.now() > this.#settlesAt) this.slider.value = wanted ?? 1;
    const asked = this.slider.valueAsNumber;
    const isHeld = isFlying && !this.#sliding && Math.abs(scale - asked) > 0.03;
    setText(this.scale, `${asked.toFixed(2)}×`);
    this.scale.dataset.flown = isHeld ? `now ${scale.toFixed(2)}` : "";
    this.progress.value = progress ?? 0;
    setText(this.percent, `${Math.floor(100 * (progress ?? 0))} %`);
  }

  async #setSpeed() {
    const [began, scale] = [this.#sliding, this.slider.valueAsNumber];
    this.#sliding = null;
    this.#settlesAt = performance.now() + 500;
    if (scale === 0) await began?.drone.stop();
    else await began?.drone.move("speed", began.token, { scale });
  }

  #confirm(command, label, consequence) {
    const { drone } = this.#shown;
    const go = () => (closeSheet(), drone.move(command, drone.state?.token));
    sheet(`${label}?`, h("p", {}, consequence), button(label, go, { class: "primary" }));
  }

  #confirmStart(shown) {
    const { drone, token, plan } = shown;
    const saved = drone.state.progress > 0 && drone.state.progress < 1 && drone.state.progress;
    const partial = h("input", { type: "checkbox" });
    const start = (label, more, tone = "primary") =>
      button(label, async () => {
        closeSheet();
        const reply = await drone.move("start", token, { ...more, partial: partial.checked });
        if (reply.warnings?.length) toast(reply.warnings.map(sentence).join("\n"), "warn");
      }, { class: tone });
    const isAirborne = drone.telemetry?.airborne;
    const first = isAirborne ? "will fly" : "will arm, take off, and fly";
    const way = plan.preview?.obstacles?.length ? "round the mission's obstacles" : "straight";
    const begin = isAirborne ? "Fly the mission" : "Take off and fly";
    const done = `${Math.floor(100 * saved)} %`;
    const twoLines = (what, where) => [h("b", {}, what), h("small", {}, where)];
    const panel = sheet(
      `Start “${plan.mission_id}”?`,
      h("p", {}, `${drone.id} ${first} ${way} to ${saved ? "the point that you choose below" : "the first point"}. Check that the way is clear.`),
      planSummary(plan.summary, plan.preview),
      h("label", { class: "check" }, partial, "Start even if the battery will not last"),
      saved
        ? [
            start(twoLines(`Go on from ${done}`, "Flies to where it left off"), { from: "saved" }),
            start(twoLines(`${begin} from the beginning`, `Flies to the first point, and repeats the ${done} that is done`), {}, null),
          ]
        : start(begin),
    );
    this.#confirming = { ...shown, panel };
  }

  #withdrawOutdatedQuestion() {
    const asked = this.#confirming;
    if (asked?.panel.isConnected && asked.token !== this.#shown.token) {
      catchTaps(REACTION_TIME);
      toast("Not started: the drone's state or mission has changed.", "warn");
    }
  }
}
