// The Review page: a recorded flight, planned against flown.

import { get, postFile } from "./api.js";
import { Chart, span } from "./chart.js";
import { attempt, button, card, clock, facts, fileButton, fill, h, measure } from "./dom.js";
import { eventRow } from "./fly/page.js";
import { aircraft, fieldOfView, poseOf } from "./fly/scene.js";
import { fence, home, line, marker, path } from "./scene/shapes.js";
import { Stage } from "./scene/stage.js";
import { add, bounds, length, locate, mix, onGround, rotate } from "./scene/vectors.js";
import { Transport } from "./transport.js";
import { stateName } from "./words.js";

const ALARMS = ["failsafe", "warning"];
const MOST_EVENTS = 2000;

export class ReviewPage {
  #log = null;
  #shapes = [];
  #points = [[-15, -15, 0], [15, 15, 5]];

  constructor() {
    this.stage = new Stage(this);
    this.transport = new Transport(() => this.#move());
    const titles = ["Tracking error (m)", "Speed (m/s)", "Height (m)"];
    this.charts = titles.map((title) => new Chart(title, (time) => this.transport.scrub(time)));
    this.list = h("div", { class: "choices" });
    this.details = h("div", { id: "flight", class: "cards" });
    const open = fileButton("Open a log file", async (file) => this.#show(await postFile("flight", file)));
    this.element = h(
      "div",
      { class: "page review" },
      this.stage.element,
      this.transport.element,
      h("aside", {}, card("Recorded flights", this.list, open), this.details),
      h("div", { class: "charts" }, this.charts.map((chart) => chart.element)),
    );
  }

  onShow = attempt(async () => {
    const flights = await get("flights");
    const open = async (name) => this.#show(await get("flight", { name }));
    const choice = ({ name, ended }) =>
      button(
        [h("b", {}, new Date(1000 * ended).toLocaleString()), name.replace(/flights\/|\.mcap$/g, "")],
        () => open(name),
      );
    const none = "None on this computer. The drone keeps them in flights/ in its state folder.";
    fill(this.list, flights.length ? flights.map(choice) : h("p", { class: "quiet" }, none));
    if (flights.length && !this.#log) await open(flights[0].name);
  });

  extent() {
    return this.#points;
  }

  scene() {
    const pose = this.#log && this.#poseAt(this.transport.time);
    const shapes = [...this.#shapes, home(), pose ? aircraft(pose, "flown") : []];
    const flight = this.#log?.flight;
    const origin = flight?.positioning === "local" ? null : flight?.takeoff;
    return { shapes, origin, pose, fov: fieldOfView() };
  }

  #poseAt(time) {
    const { samples } = this.#log;
    const [index, share] = locate(this.#log.time, time);
    const [before, after = before] = [samples[index], samples[index + 1]];
    return poseOf({ ...before, position: mix(before.position, after.position, share) });
  }

  #move() {
    this.stage.redraw();
    for (const chart of this.charts) chart.moveCursor(this.transport.time);
  }

  #show(log) {
    this.#log = log;
    this.#layOut(log);
    this.#showCharts(log);
    this.#showDetails(log);
    this.transport.setDuration(log.time.at(-1));
    this.transport.scrub(0);
    this.stage.fit();
  }

  #layOut({ flight, samples, events }) {
    const flown = samples.map(({ position }) => position);
    const turn = flight && [Math.cos(flight.turn / 2), 0, 0, Math.sin(flight.turn / 2)];
    const planned = flight?.path.map((point) => add(rotate(turn, point), flight.offset)) ?? [];
    const alarms = events.filter(({ event }) => ALARMS.includes(event));
    this.#points = [...flown, ...planned, ...planned.map(onGround)];
    const top = bounds(this.#points)[1][2] + 5;
    this.#shapes = [
      fence(flight?.geofence, flight?.origin, top, flight?.offset),
      fence(flight?.settings_geofence, flight?.takeoff, top),
      path(planned, { width: 5, alpha: 0.8 }),
      line(flown, { colour: "flown", width: 2 }),
      alarms.map(({ time }) => marker(this.#poseAt(time).position, { colour: "bad", label: "!" })),
    ];
  }

  #showCharts({ time, samples }) {
    const series = (read, colour, width) => ({ x: time, y: samples.map(read), colour, width });
    [
      [series((each) => each.tracking_error, "target")],
      [series((each) => each.velocity && length(each.velocity), "flown")],
      [series((each) => each.setpoint?.[2], "plan", 4), series((each) => each.position[2], "flown")],
    ].forEach((all, index) => {
      const y = span(all.flatMap((each) => each.y), [0, 0.2]);
      this.charts[index].show({ x: [0, time.at(-1)], y, series: all });
    });
  }

  #showDetails({ review, events }) {
    const error = review.tracking_error ?? {};
    const row = ({ event, time, message }) => {
      const words = { state: stateName(message), command: `Command: ${message}` }[event];
      const onclick = () => this.transport.scrub(time);
      return eventRow(event, clock(time), words ?? message, { onclick, class: "link" });
    };
    const figures = facts([
      ["Outcome", review.finished ? "finished" : `to ${Math.floor(100 * review.progress)} %`],
      ["Duration", clock(review.seconds)],
      ["Mean error", measure(error.mean, "m", 2)],
      ["Largest error", measure(error.max, "m", 2)],
      ["Photos", String(review.photos || "")],
      ["Damage to the log", review.damage ?? ""],
    ]);
    const key = h("p", { class: "key" }, h("i", { class: "plan" }), "planned", h("i", { class: "flown" }), "flown");
    const shown = events.length > MOST_EVENTS ? events.filter(({ event }) => event !== "photo") : events;
    fill(
      this.details,
      card(null, h("h3", {}, review.mission_id ?? "Flight"), figures, key),
      card("Events", h("ol", { class: "events" }, shown.map(row))),
    );
  }
}
