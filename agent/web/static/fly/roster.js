// The list of drones, to watch or to stop one.

import { button, closeSheet, h, measure, setText, sheet } from "../dom.js";
import { fleet } from "../fleet.js";
import { stopProgress } from "../stop.js";
import { status } from "../words.js";

const list = h("ul", { class: "roster" });
const rows = new Map();

export function openRoster() {
  // Sorted only now: a row that moved under a finger would stop the wrong drone.
  const ids = [...rows.keys()].sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  list.append(...ids.map((id) => rows.get(id).element));
  sheet(`Drones at ${fleet.link.broker?.address ?? "the broker"}`, list);
  fleet.changed();
}

function addRow(drone) {
  const [state, battery] = [h("span"), h("span", { class: "quiet" })];
  const watch = button([h("b", {}, drone.id), state, battery], () => (fleet.watch(drone), closeSheet()));
  const stop = button("Stop", () => drone.stop(), { class: "danger", "aria-label": `Stop ${drone.id}` });
  rows.set(drone.id, { element: list.appendChild(h("li", {}, watch, stop)), watch, state, battery });
}

fleet.onChange(() => {
  for (const drone of fleet.drones.values()) {
    if (!rows.has(drone.id)) addRow(drone);
    if (!list.isConnected) continue;
    const { watch, state, battery } = rows.get(drone.id);
    const { title, tone } = status(drone, fleet.link);
    const [stage, words] = stopProgress(drone) ?? [];
    const left = drone.telemetry?.battery;
    setText(state, stage && stage !== "still" ? `${title} · STOP ${words}` : title);
    setText(battery, left == null || drone.isSilent ? "" : measure(100 * left, "%", 0));
    watch.dataset.tone = stage === "failed" ? "bad" : tone;
    watch.ariaPressed = drone === fleet.watched;
  }
});
