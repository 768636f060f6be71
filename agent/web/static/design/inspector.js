// The editor's side panel: the verdict on the plan, the selected item, and the mission's settings.

import { setup } from "../api.js";
import { button, card, fileButton, fill, h, setText } from "../dom.js";
import { inPageWords } from "../messages.js";
import { site } from "../scene/site.js";
import { planSummary } from "../words.js";
import { samePath, valueAt } from "./editor.js";
import { faultPlace } from "./faults.js";
import { Form, choice, optional } from "./fields.js";
import { giveFile } from "./library.js";
import { PlaceButtons, placeField } from "./place.js";
import { MoreFields } from "./schema_fields.js";
import { chooseVehicle, planForFile, vehicleName } from "./vehicles.js";
import { verdict } from "./verdict.js";

const MOST_CHIPS = 60;
const inOrder = new Intl.Collator("en", { numeric: true }).compare;
const NAME = { label: "Name", path: ["id"], type: "text" };
const SETTINGS = [
  choice("At the end", "on_finish", ["hold", "return", "land"]),
  choice("On link loss", "on_link_loss", ["stop", "continue", "return"]),
  optional("Speed limit (m/s)", ["limits", "horizontal_speed"]),
  optional("Ceiling (m)", ["geofence", "ceiling"]),
];

export class Inspector {
  #shown = {};

  constructor(editor, handles) {
    this.editor = editor;
    this.handles = handles;
    this.verdict = h("h3", { id: "verdict", role: "status" });
    this.summary = h("div", { id: "plan-summary" });
    this.chips = h("div", { class: "chips" });
    this.itemForm = new Form(editor);
    this.missionForm = new Form(editor);
    this.moreOfItem = new MoreFields(editor, "More");
    this.moreOfMission = new MoreFields(editor, "All settings");
    this.actions = h("div", { class: "buttons" });
    this.itemTitle = h("h2");
    this.place = new PlaceButtons(editor);
    const mesh = fileButton("Site mesh…", (file) => site.open(file));
    const noMesh = button("No mesh", site.clear, { hidden: true });
    site.onChange(() => (noMesh.hidden = !site.shapes.length));
    this.vehicleTitle = h("h2");
    this.usualVehicle = button(`Back to ${setup.vehicle}`, () => editor.planFor(null));
    const vehicles = [
      button("Choose a vehicle", () => chooseVehicle(editor)),
      fileButton("Vehicle file…", (file) => planForFile(editor, file)),
      this.usualVehicle,
    ];
    const buttons = (...all) => h("div", { class: "buttons" }, all);
    this.element = h(
      "aside",
      {},
      card(null, this.itemTitle, this.chips, this.itemForm.element, this.moreOfItem.element, this.actions),
      card(null, this.vehicleTitle, this.verdict, this.summary, buttons(vehicles)),
      card("Mission", this.missionForm.element, this.place.note, buttons(this.place.elements, mesh, noMesh), this.moreOfMission.element),
    );
  }

  show() {
    const { editor } = this;
    const { mission, kind } = editor;
    const selection = editor.selection && valueAt(mission, editor.selection) !== undefined ? editor.selection : null;
    const ofItem = selection ? kind.itemFields(mission, selection, editor) : [];
    const ofMission = [NAME, ...kind.fields(mission, editor), ...SETTINGS, placeField(editor)];
    this.itemForm.show(ofItem);
    this.missionForm.show(ofMission);
    this.moreOfItem.show(Number.isInteger(selection?.at(-1)) ? selection : null, ofItem);
    this.moreOfMission.show([], ofMission);
    this.#showItems(selection);
    this.#showVerdict();
    setText(this.vehicleTitle, `Plan for ${vehicleName(editor.vehicle)}`);
    this.usualVehicle.hidden = !editor.vehicle;
    this.place.show();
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
    const isAround = ({ item }) => Number(item[0] === "geofence");
    items.sort((a, b) => isAround(a) - isAround(b) || inOrder(String(a.item), String(b.item)));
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
    const act = (index) => {
      const { open, run } = actions()[index];
      return open ? open() : editor.edit(run);
    };
    const labels = actions().map(({ label }) => label);
    this.#refresh("actions", this.actions, `${selection} ${labels}`, () => [
      actions().map(({ label, file }, index) =>
        file ? fileButton(label, (chosen) => giveFile(editor, actions()[index], chosen)) : button(label, () => act(index)),
      ),
      this.#isRemovable(selection) && button("Delete", () => this.removeSelected(), { class: "danger" }),
    ]);
  }

  #showVerdict() {
    const { editor } = this;
    const { plan, error, isPlanned } = editor;
    const [words, tone] = verdict(editor);
    setText(this.verdict, words);
    this.verdict.dataset.tone = tone;
    this.verdict.ariaBusy = !isPlanned;
    this.#refresh("summary", this.summary, error ?? plan, () =>
      error
        ? h("p", { class: "note bad" }, inPageWords(error, Boolean(faultPlace(editor))))
        : plan && planSummary(plan.summary),
    );
  }
}
