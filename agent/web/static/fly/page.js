// The Fly page: instruments, views, charts and events of the watched drone.

import { Chart, span } from "../chart.js";
import { card, clock, fill, h, measure, notice, setText } from "../dom.js";
import { ON_MISSION } from "../drone.js";
import { fleet } from "../fleet.js";
import { inPageWords } from "../messages.js";
import { Stage } from "../scene/stage.js";
import { sentence, windWords } from "../words.js";
import { CameraCard } from "./camera.js";
import { Controls } from "./controls.js";
import { Goto } from "./goto.js";
import { MissionCard } from "./mission.js";
import { remarks } from "./remarks.js";
import { FlightScene } from "./scene.js";
import { Stick } from "./stick.js";

const CHART_SECONDS = 60;
const CHARTED = { error: { unit: "m", least: 0.5, digits: 2 }, speed: { unit: "m/s", least: 2, digits: 1 } };
const EVENT_NOTICED = 15_000; // ms
const FIXES = ["none", "no fix", "2D", "3D", "DGPS", "RTK", "RTK"];

/**
 * Each gives [text, whether it is alarming].
 * @type {Record<string, (telemetry: Partial<import("../schemas").Telemetry>, drone: import("../drone.js").Drone) => any[]>}
 */
const INSTRUMENTS = {
  Battery: ({ battery }) => [measure(battery === null ? NaN : 100 * battery, "%", 0), battery < 0.25],
  GPS: ({ gps_fix: fix, satellites, positioning }) => [
    positioning === "local" ? "not used" : fix == null ? "–" : [FIXES[fix] ?? "fix", satellites].filter((part) => part != null).join(" · "),
    positioning !== "local" && fix < 3,
  ],
  "Link age": (_, drone) => [drone?.age < 100 ? measure(drone.age, "s") : "–", drone?.isSilent],
  Speed: (_, drone) => [measure(drone?.speed, "m/s")],
  Height: ({ position }) => [measure(position?.[2], "m")],
  "Time left": ({ time_left: left, wanted_scale: scale }) => [
    left == null || scale <= 0 ? "–" : clock(left / (scale ?? 1)),
  ],
  Wind: ({ wind }, drone) => [drone?.telemetry ? windWords(wind) : "–"],
};

export class FlyPage {
  #events = null;

  constructor() {
    this.scene = new FlightScene();
    this.stage = new Stage(this.scene);
    this.goto = this.scene.goto = new Goto(this.stage);
    this.controls = new Controls();
    this.camera = new CameraCard();
    this.remarks = h("p", { id: "remarks" });
    this.mission = new MissionCard();
    this.values = Object.keys(INSTRUMENTS).map((name) => h("dd", { "aria-label": name }));
    this.charts = { error: new Chart("Tracking error"), speed: new Chart("Speed") };
    this.staleness = h("p", { class: "stale-mark", hidden: true });
    this.stick = new Stick();
    this.stage.element.append(this.staleness, this.remarks, this.stick.element, this.goto.element);
    this.log = h("ol", { class: "events" });
    const dials = Object.keys(INSTRUMENTS).map((name, n) => h("div", {}, h("dt", {}, name), this.values[n]));
    this.element = h(
      "div",
      { class: "page fly" },
      h("dl", { class: "instruments" }, dials),
      this.stage.element,
      h("aside", {}, this.controls.element, this.mission.element, this.camera.element, card("Events", this.log)),
      h("div", { class: "charts" }, Object.values(this.charts).map((chart) => chart.element)),
    );
    fleet.onChange(() => (this.element.hidden ? this.camera.subject.show(fleet.watched) : this.onShow()));
  }

  onShow() {
    const drone = fleet.watched;
    this.controls.show(drone);
    this.mission.show(drone);
    this.stick.show(drone);
    this.goto.show(drone);
    this.camera.show(drone);
    setText(this.remarks, remarks(drone).join(" · "));
    this.#showInstruments(drone);
    this.#showEvents(drone?.events);
    notice(drone ? notices(drone) : []);
    const { subject, isNew } = this.scene.follow(drone);
    if (subject) this.stage.fit();
    if (isNew) {
      this.stage.redraw();
      this.#showCharts(drone);
    }
  }

  #showInstruments(drone) {
    const isStale = Boolean(drone?.telemetry && drone.isStale);
    this.element.classList.toggle("stale", isStale);
    this.staleness.hidden = !isStale;
    if (isStale) {
      const age = drone.age + (drone.telemetry.position_age ?? 0);
      setText(this.staleness, `Not live: this is ${clock(age)} old`);
    }
    Object.values(INSTRUMENTS).forEach((read, index) => {
      const [text, isAlarming] = read(drone?.telemetry ?? {}, drone);
      setText(this.values[index], text);
      this.values[index].classList.toggle("alarming", Boolean(isAlarming) && text !== "–");
    });
  }

  #showCharts(drone) {
    const history = drone?.history ?? [];
    const now = performance.now() / 1000;
    const x = history.map(({ time }) => time - now);
    for (const [name, { unit, least, digits }] of Object.entries(CHARTED)) {
      // A silence is a gap, not a line.
      const y = history.map((sample, n) => (x[n] - x[n - 1] > 1.5 ? null : sample[name]));
      this.charts[name].show({
        x: [-CHART_SECONDS, 0],
        y: span(y, [0, least]),
        series: [{ x, y, colour: name === "error" ? "target" : "flown" }],
        note: measure(y.at(-1), unit, digits),
      });
    }
  }

  #showEvents(events) {
    if (events === this.#events) return;
    this.#events = events;
    const rows = events?.map(({ event, message, at }) =>
      eventRow(event, at.toLocaleTimeString([], { hour12: false }), message),
    );
    fill(this.log, rows?.length ? rows : h("li", { class: "quiet" }, "None yet"));
  }
}

/** What the operator should know without scrolling, the most pressing first. */
function notices(drone) {
  const isRecent = ({ event, at }) => ["failsafe", "warning"].includes(event) && Date.now() - at < EVENT_NOTICED;
  const recent = drone.events.filter(isRecent);
  const latest = recent.find(({ event }) => event === "failsafe") ?? recent[0];
  const isOnMission = drone.isIn(...ON_MISSION);
  const isUnwatched = isOnMission && drone.telemetry?.heartbeat_watched === false;
  const lines = [
    latest?.message,
    isUnwatched && "No heartbeat is watched: the drone will not notice if its operator is lost.",
    ...(isOnMission ? drone.startWarnings : (drone.plan?.summary?.warnings ?? [])),
  ];
  return [...new Set(lines.filter(Boolean).map((each) => inPageWords(each)))];
}

export const eventRow = (event, when, message, attributes) =>
  h("li", { "data-event": event, ...attributes }, h("time", {}, when), sentence(message ?? ""));
