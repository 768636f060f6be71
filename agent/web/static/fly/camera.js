// The camera's state, and taking a photo or a video by hand.

import { button, card, h, measure, setText, toast } from "../dom.js";
import { PhoneSubject } from "./subject.js";

const PITCHES = { Level: 0, "45° down": -45, "Straight down": -90 };

export class CameraCard {
  #drone = null;

  constructor() {
    const ask = (command, more) => this.#drone.ask(command, undefined, more);
    this.state = h("p", { id: "camera-state" });
    this.photo = button("Take a photo", async () => toast(`Photo ${(await ask("photo")).number} is ordered.`));
    this.video = button("", () => ask("video", { on: !this.#drone.telemetry.recording }));
    this.pitches = Object.entries(PITCHES).map(([label, pitch]) => button(label, () => ask("gimbal", { pitch_deg: pitch })));
    this.subject = new PhoneSubject();
    const row = (...buttons) => h("div", { class: "buttons" }, buttons);
    this.element = card("Camera", this.state, row(this.photo, this.video), row(this.pitches), this.subject.element);
  }

  show(drone) {
    this.#drone = drone;
    this.subject.show(drone);
    const { recording, gimbal_pitch_deg: pitch, light } = drone?.telemetry ?? {};
    const last = drone?.events.find(({ event }) => event === "photo" || event === "photo_missed");
    const parts = [recording ? "Recording" : "Not recording", pitch != null && `pitch ${measure(pitch, "", 0).trim()}°`, light && "light on", last?.message];
    setText(this.state, drone?.telemetry ? parts.filter(Boolean).join(" · ") : "–");
    setText(this.video, recording ? "End the video" : "Record video");
    for (const each of [this.photo, this.video, ...this.pitches]) each.disabled = !drone?.telemetry || drone.isSilent;
  }
}
