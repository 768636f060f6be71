// The Review page: a recorded flight, planned against flown.

import { address, get, postFile } from "./api.js";
import { Chart, span } from "./chart.js";
import { Refusal, attempt, button, card, clock, download, facts, fileButton, fill, h, measure, numberInput, sheet } from "./dom.js";
import { FlightList, outcomeWords } from "./flight_list.js";
import { eventRow } from "./fly/page.js";
import { aircraft, fieldOfView, poseOf } from "./fly/scene.js";
import { fence, home, line, marker, path } from "./scene/shapes.js";
import { Stage } from "./scene/stage.js";
import { add, bounds, length, locate, mix, onGround, rotate } from "./scene/vectors.js";
import { Transport } from "./transport.js";
import { stateName } from "./words.js";

const ALARMS = ["failsafe", "warning"];
const MOST_EVENTS = 2000;
const LOOK_AGAIN = 3000; // ms

export class ReviewPage {
  #log = null;
  /** Where that came from: {name, ended} of a recorded flight, or {file}. */
  #source = null;
  #isRefreshing = false;
  #shapes = [];
  #points = [[-15, -15, 0], [15, 15, 5]];

  /** `design(mission)` puts a mission in the editor. */
  constructor(design) {
    this.design = design;
    this.stage = new Stage(this);
    this.transport = new Transport(() => this.#move());
    const titles = ["Tracking error (m)", "Speed (m/s)", "Height (m)"];
    this.charts = titles.map((title) => new Chart(title, (time) => this.transport.scrub(time)));
    this.list = new FlightList((name) => this.#open({ name }));
    this.details = h("div", { id: "flight", class: "cards" });
    const open = fileButton("Open a log file", (file) => this.#open({ file }));
    const fetch = button("Fetch from the drone", () => this.list.fetchFromDrone());
    this.element = h(
      "div",
      { class: "page review" },
      this.stage.element,
      this.transport.element,
      h("aside", {}, card("Recorded flights", this.list.element, h("div", { class: "buttons" }, fetch, open)), this.details),
      h("div", { class: "charts" }, this.charts.map((chart) => chart.element)),
    );
    const quietly = (error) => {
      if (!(error instanceof Refusal)) throw error;
    };
    setInterval(() => this.element.hidden || document.hidden || this.#refresh().catch(quietly), LOOK_AGAIN);
  }

  onShow = attempt(() => this.#refresh());

  /** A log that has grown is read again, so a flight that has ended is not shown as under way. */
  async #refresh() {
    if (this.#isRefreshing) return;
    this.#isRefreshing = true;
    try {
      const flights = await this.list.refresh();
      const shown = this.#source ? flights.find(({ name }) => name === this.#source.name) : flights[0];
      if (shown && shown.ended !== this.#source?.ended) await this.#open(shown);
    } finally {
      this.#isRefreshing = false;
    }
  }

  async #open(source) {
    const isSameFlight = Boolean(this.#log && source.name && source.name === this.#source.name);
    this.#source = source;
    const log = await (source.file ? postFile("flight", source.file) : get("flight", { name: source.name }));
    if (this.#source === source) this.#show(log, isSameFlight);
  }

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

  #show(log, isSameFlight) {
    const { time } = this.transport;
    this.#log = log;
    this.#layOut(log);
    this.#showCharts(log);
    this.#showDetails(log);
    this.transport.setDuration(log.time.at(-1));
    this.transport.scrub(isSameFlight ? time : 0);
    if (!isSameFlight) this.stage.fit();
  }

  #buttons() {
    const { name } = this.#source;
    const save = name && button("Download the log", () => download(name.split("/").at(-1), { href: address("log", { name }) }));
    return h("div", { class: "buttons" }, save, button("Fly it again…", () => this.#askForPart()));
  }

  #askForPart() {
    const [{ name, file }, { review }] = [this.#source, this.#log];
    const ends = [numberInput("From (s)", { placeholder: "take-off" }), numberInput("To (s)", { placeholder: "landing" })];
    const make = async () => {
      const query = { id: `${(review.mission_id ?? "flight").slice(0, 190)} again`, from: ends[0].read() ?? "", to: ends[1].read() ?? "" };
      this.design(await (file ? postFile("repeat", file, query) : get("repeat", { name, ...query })));
    };
    const about = h("p", {}, "The path that was flown becomes a shot, with the camera's aim. It opens in the editor.");
    sheet("Make a mission of it", about, h("div", { class: "form" }, ends), button("Make the mission", make, { class: "primary" }));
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
      ["Outcome", outcomeWords(review)],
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
      card(null, h("h3", {}, review.mission_id ?? "Flight"), figures, key, this.#buttons()),
      card("Events", h("ol", { class: "events" }, shown.map(row))),
    );
  }
}
