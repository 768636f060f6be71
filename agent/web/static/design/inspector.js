// The editor's side panel: the verdict on the plan, the selected item, and the mission's settings.

import { checkSize, setup } from "../api.js";
import { Refusal, button, card, fileButton, fill, h, setText } from "../dom.js";
import { fleet } from "../fleet.js";
import { base64 } from "../fly/mission.js";
import { site } from "../scene/site.js";
import { rounded } from "../scene/vectors.js";
import { planSummary, sentence, warningCount } from "../words.js";
import { samePath, valueAt } from "./editor.js";
import { Form } from "./fields.js";
import { giveFile } from "./library.js";

const MOST_CHIPS = 60;
const MAX_VEHICLE_BYTES = 100_000;
const NAME = { label: "Name", path: ["id"], type: "text" };
const choice = (label, key, choices) => ({ label, path: [key], choices, fallback: choices[0] });
const SETTINGS = [
  choice("At the end", "on_finish", ["hold", "return", "land"]),
  choice("On link loss", "on_link_loss", ["stop", "continue", "return"]),
  { label: "Speed limit (m/s)", path: ["limits", "horizontal_speed"], optional: true },
  { label: "Ceiling (m)", path: ["geofence", "ceiling"], optional: true },
];

export class Inspector {
  #shown = {};

  constructor(editor, handles) {
    Object.assign(this, { editor, handles });
    this.verdict = h("h3", { id: "verdict", role: "status" });
    this.summary = h("div", { id: "plan-summary" });
    this.chips = h("div", { class: "chips" });
    this.itemForm = new Form(editor);
    this.missionForm = new Form(editor);
    this.actions = h("div", { class: "buttons" });
    this.itemTitle = h("h2");
    this.place = h("p", { class: "quiet" });
    this.pin = button("", () => this.#pin());
    const mesh = fileButton("Site mesh…", (file) => site.open(file));
    const noMesh = button("No mesh", site.clear, { hidden: true });
    site.onChange(() => (noMesh.hidden = !site.shapes.length));
    this.vehicleTitle = h("h2");
    const vehicle = fileButton("Vehicle…", (file) => this.#chooseVehicle(file));
    this.usualVehicle = button(`Back to ${setup.vehicle}`, () => editor.planFor(null));
    this.element = h(
      "aside",
      {},
      card(null, this.itemTitle, this.chips, this.itemForm.element, this.actions),
      card(null, this.vehicleTitle, this.verdict, this.summary, h("div", { class: "buttons" }, vehicle, this.usualVehicle)),
      card("Mission", this.missionForm.element, this.place, h("div", { class: "buttons" }, this.pin, mesh, noMesh)),
    );
  }

  show() {
    const { editor } = this;
    const { mission, selection, kind, origin } = editor;
    const isSelected = selection && valueAt(mission, selection) !== undefined;
    this.itemForm.show(isSelected ? kind.itemFields(mission, selection, editor) : []);
    this.missionForm.show([NAME, ...kind.fields(mission, editor), ...SETTINGS]);
    this.#showItems(isSelected ? selection : null);
    this.#showVerdict();
    setText(this.vehicleTitle, `Plan for ${editor.vehicle?.name.replace(/\.toml$/i, "") ?? setup.vehicle}`);
    this.usualVehicle.hidden = !editor.vehicle;
    const place = origin && `Measured from ${origin.lat.toFixed(6)}, ${origin.lon.toFixed(6)}.`;
    setText(this.place, place ?? "Measured from wherever the drone takes off.");
    setText(this.pin, mission.origin ? "Unpin" : "Pin to the take-off point");
    // With geographic points, the origin is not ours to move.
    this.pin.hidden = this.handles.all.some(({ path }) => path && !Array.isArray(valueAt(mission, path)));
  }

  removeSelected() {
    const { editor } = this;
    if (!this.#isRemovable(editor.selection)) return;
    editor.edit((mission) => editor.kind.remove(mission, editor.selection, editor) ?? null);
  }

  #isRemovable(item) {
    return Number.isInteger(item?.at(-1));
  }

  /** Buttons are made anew only when they differ: one replaced under a finger loses its click. */
  #refresh(name, element, signature, build) {
    if (this.#shown[name] === signature) return;
    this.#shown[name] = signature;
    fill(element, build());
  }

  #showItems(selection) {
    const { editor } = this;
    const named = this.handles.all.filter(({ name }) => name);
    const items = [...new Map(named.map((handle) => [String(handle.item), handle])).values()];
    items.sort((a, b) => String(a.item).localeCompare(String(b.item), "en", { numeric: true }));
    const at = items.findIndex(({ item }) => samePath(item, selection));
    const near = items.slice(Math.max(at - MOST_CHIPS / 2, 0)).slice(0, MOST_CHIPS);
    setText(this.itemTitle, items[at]?.name ?? (selection ? "Selected" : `${editor.kind.title}: choose a point`));
    this.#refresh("chips", this.chips, `${selection} ${near.map(({ name }) => name)}`, () =>
      near.map(({ item, name, label }) =>
        button(label ?? name, () => editor.select(item), {
          "aria-label": name,
          "aria-pressed": String(samePath(item, selection)),
        }),
      ),
    );
    const actions = () => editor.kind.actions(editor.mission, selection, editor);
    const act = (index) => editor.edit((mission) => actions()[index].run(mission));
    const labels = actions().map(({ label }) => label);
    this.#refresh("actions", this.actions, `${selection} ${labels}`, () => [
      actions().map(({ label, file }, index) =>
        file ? fileButton(label, (chosen) => giveFile(editor, actions()[index], chosen)) : button(label, () => act(index)),
      ),
      this.#isRemovable(selection) && button("Delete", () => this.removeSelected(), { class: "danger" }),
    ]);
  }

  #showVerdict() {
    const { plan, error, isPlanned } = this.editor;
    const [words, tone] = verdict(plan, error);
    setText(this.verdict, words);
    this.verdict.dataset.tone = tone;
    this.verdict.ariaBusy = !isPlanned;
    this.#refresh("summary", this.summary, error ?? plan, () =>
      error ? h("p", { class: "note bad" }, sentence(error)) : plan && planSummary(plan.summary),
    );
  }

  async #chooseVehicle(file) {
    checkSize(file.name, file.size, MAX_VEHICLE_BYTES);
    this.editor.planFor({ name: file.name, base64: await base64(file) });
  }

  #pin() {
    const takeoff = fleet.watched?.takeoff;
    this.editor.edit((mission) => {
      if (mission.origin) delete mission.origin;
      else if (takeoff) mission.origin = { lat: rounded(takeoff.lat, 8), lon: rounded(takeoff.lon, 8) };
      else throw new Refusal("No drone has told its position yet.");
    });
  }
}

export function verdict(plan, error) {
  if (error) return ["Cannot be flown", "bad"];
  if (!plan) return ["Planning…", "calm"];
  const { duration, lengthened, requested_duration: asked, warnings } = plan.summary;
  const added = duration - (lengthened ? asked : plan.wished_time.at(-1));
  if (added < 0.05) return warnings.length ? [`Has ${warningCount(warnings)}`, "warn"] : ["Flies as designed", "good"];
  return [`${asked ? "Too fast" : "Slowed"} in places: ${added.toFixed(1)} s added`, "warn"];
}
