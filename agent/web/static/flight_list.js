// The recorded flights to choose from: those on this computer, and those still on the drone.

import { get, post } from "./api.js";
import { Refusal, attempt, button, closeSheet, fill, h, setText, sheet } from "./dom.js";
import { fleet } from "./fleet.js";

const DESCRIBED = 30; // of the newest, as each log has to be read for it
const NONE = "None on this computer. Fetch one from the drone, or open its file.";

export const outcomeWords = ({ finished, progress }) => (finished ? "finished" : `to ${Math.floor(100 * progress)} %`);

const when = (date) => new Date(date).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

export class FlightList {
  element = h("div", { class: "choices" });
  #rows = new Map(); // by name and time of change
  #shown = null;

  /** `open(name)` shows a flight. */
  constructor(open) {
    this.open = open;
  }

  /** Resolves with the flights, newest first. */
  async refresh() {
    const flights = await get("flights");
    const keys = flights.map(({ name, ended }) => `${name} ${ended}`);
    if (String(keys) === this.#shown) return flights;
    this.#shown = String(keys);
    this.#rows = new Map(flights.map((flight, n) => [keys[n], this.#rows.get(keys[n]) ?? this.#row(flight, n < DESCRIBED)]));
    fill(this.element, flights.length ? [...this.#rows.values()] : h("p", { class: "quiet" }, NONE));
    return flights;
  }

  #row({ name, ended }, isDescribed) {
    const title = h("b", {}, name.replace(/flights\/|\.mcap$/g, ""));
    const place = name.split("/").at(-3);
    const describe = (found) => setText(title, `${found.mission_id ?? "No mission"}: ${outcomeWords(found)}`);
    if (isDescribed) get("outcome", { name }).then(describe, () => {});
    return button([title, [when(1000 * ended), place, `no. ${parseInt(name.split("/").at(-1))}`].filter(Boolean).join(" · ")], () => this.open(name));
  }

  async fetchFromDrone() {
    const drone = fleet.watched?.id;
    if (!drone) throw new Refusal("There is no drone to fetch a log from.");
    const [list, note] = [h("div", { class: "choices" }), h("p", { class: "quiet", role: "status" }, `Asking ${drone}…`)];
    sheet(`Logs on ${drone}`, note, list);
    const fetchOne = async ({ name }) => {
      const showProgress = attempt(async () => setText(note, `Fetching it: ${Math.floor(100 * ((await get("fetch"))[drone] ?? 1))} %`));
      const timer = setInterval(showProgress, 1000);
      setText(note, "Fetching it…");
      const fetched = await post("fetch", "", { drone, name }).finally(() => (clearInterval(timer), setText(note, "")));
      if (note.isConnected) closeSheet();
      await this.refresh();
      await this.open(fetched.name);
    };
    const row = (log) => {
      const title = log.mission_id ? `${log.mission_id}: ${outcomeWords(log)}` : `Flight ${log.number}`;
      return button([h("b", {}, title), [log.began && when(log.began), `${(log.size / 1e6).toFixed(1)} MB`].filter(Boolean).join(" · ")], () => fetchOne(log));
    };
    const logs = await get("drone_flights", { drone }).finally(() => setText(note, ""));
    setText(note, logs.length ? "It is kept on the dashboard's computer." : "It has none.");
    fill(list, logs.toReversed().map(row));
  }
}
