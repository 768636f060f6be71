// Play, pause and scrub.

import { button, h, setText } from "./dom.js";
import { clamp } from "./scene/vectors.js";

export class Transport {
  time = 0;
  duration = 0;
  #run = null;

  /** `onMove` is called whenever the time changes. */
  constructor(onMove, ...more) {
    this.onMove = onMove;
    this.play = button("Play", () => (this.#run ? this.pause() : this.#begin()), { class: "play" });
    const oninput = () => this.scrub(this.slider.value * this.duration);
    const range = { type: "range", min: 0, max: 1, step: "any", value: 0 };
    this.slider = h("input", { ...range, "aria-label": "Time", oninput });
    this.label = h("output");
    this.element = h("div", { class: "transport" }, this.play, this.slider, this.label, more);
  }

  /** The place in the whole stays. */
  setDuration(duration) {
    const share = this.duration ? this.time / this.duration : 0;
    this.duration = duration;
    this.#seek(share * duration);
  }

  scrub = (time) => {
    this.pause();
    this.#seek(time);
  };

  pause() {
    this.#run = null;
    setText(this.play, "Play");
  }

  #seek(time) {
    this.time = clamp(time, 0, this.duration);
    this.slider.value = this.time / (this.duration || 1);
    setText(this.label, `${this.time.toFixed(1)} / ${this.duration.toFixed(1)} s`);
    this.onMove();
  }

  #begin() {
    if (this.time >= this.duration) this.time = 0;
    let before = performance.now();
    const run = () => {
      if (this.#run !== run) return;
      const now = performance.now();
      this.#seek(this.time + (now - before) / 1000);
      before = now;
      if (this.time >= this.duration || !this.element.offsetParent) this.pause();
      else requestAnimationFrame(run);
    };
    this.#run = run;
    setText(this.play, "Pause");
    run();
  }
}
