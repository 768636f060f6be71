// New, open, save, download and send.

import { checkSize, get, getVersioned, post, postFile, setup } from "../api.js";
import { Refusal, button, catchTaps, closeSheet, download, fileButton, h, sheet, toast } from "../dom.js";
import { fleet } from "../fleet.js";
import { base64, send } from "../fly/mission.js";
import { withHeights } from "../heights.js";
import { kinds } from "../kinds.js";
import { chooseTerrain, withTerrain } from "./place.js";

const asText = (mission) => `${JSON.stringify(mission, null, 2)}\n`;

/** Runs a kind's action that takes a file. */
export async function giveFile(editor, action, file) {
  checkSize(file.name, file.size, 0.74 * setup.max_file_bytes);
  const content = { name: file.name, base64: await base64(file) };
  const found = await action.read?.(content);
  editor.edit((mission) => action.file(mission, content, found));
}

export class Library {
  /** `open({mission, file})` puts a mission in the editor. */
  constructor(editor, open) {
    this.editor = editor;
    this.open = (mission, file = {}) => {
      closeSheet();
      open({ mission, file });
      this.#askForMissingFile();
    };
  }

  chooseNew() {
    const shotsFirst = [...kinds].sort(([a], [b]) => Number(b === "shot") - Number(a === "shot"));
    const choices = shotsFirst.flatMap(([kind, { starters }]) =>
      Object.entries(starters).map(([name, { about, make }]) => {
        const id = name.toLowerCase().replaceAll(" ", "-");
        const begin = async () => this.open({ version: 1, id, kind, ...(await make()) });
        return button([h("b", {}, name), about], begin);
      }),
    );
    sheet("New mission", h("div", { class: "choices" }, choices));
  }

  async chooseSaved() {
    const saved = await get("library");
    const fromFile = (file) =>
      withHeights(async (heights) => this.open(await postFile("open", file, { heights: JSON.stringify(heights) })));
    sheet(
      "Open a mission",
      h("div", { class: "choices" }, saved.map((each) => this.#savedRow(each))),
      !saved.length && h("p", { class: "quiet" }, "Nothing is saved yet."),
      fileButton("Open a file", fromFile, { class: "primary" }),
    );
  }

  /** Only the version of the file that this page has seen is replaced without a question. */
  async save(seen = this.editor.file.version) {
    const { editor } = this;
    const { mission, file } = editor;
    const { saved, taken, version } = await post("mission", asText(mission), { name: mission.id }, null, seen ? { "If-Match": seen } : {});
    if (taken) {
      const why = taken === file.name ? "Somebody has changed it since you opened or saved it." : "Another mission is saved under this name.";
      const replace = button("Replace", () => this.save(version), { class: "danger" });
      return void sheet(`Replace “${mission.id}”?`, h("p", {}, `${why} To keep both, rename this one.`), replace);
    }
    Object.assign(file, { name: saved, version });
    editor.keep();
    closeSheet();
    toast(`Saved as ${mission.id}.`);
  }

  download() {
    const { mission } = this.editor;
    download(`${mission.id}.json`, { text: asText(mission) });
  }

  #savedRow({ name, title }) {
    const more = button("⋯", () => this.#manage(name, title), { "aria-label": `Rename or delete ${title}` });
    return h("div", { class: "row" }, button(h("b", {}, title), () => this.#reopen(name)), more);
  }

  #manage(name, title) {
    const { editor } = this;
    const input = h("input", { type: "text", value: title, "aria-label": "New name" });
    const rename = async () => {
      const to = input.value.trim();
      const { saved, version, was } = await post("rename", "", { name, to });
      if (editor.file.name === name) {
        Object.assign(editor.file, { name: saved, version: editor.file.version === was ? version : editor.file.version });
        editor.edit((mission) => void (mission.id = to));
      }
      await this.chooseSaved();
    };
    const remove = async () => {
      await post("delete", "", { name });
      toast(`“${title}” is now in the folder “deleted”, beside the saved missions.`);
      await this.chooseSaved();
    };
    const ask = () => sheet(`Delete “${title}”?`, button("Delete it", remove, { class: "danger" }));
    sheet(title, h("label", {}, "Name", input), button("Rename", rename, { class: "primary" }), button("Delete…", ask, { class: "danger" }));
  }

  async send() {
    if (!fleet.watched) throw new Refusal("There is no drone to send it to.");
    toast(`${fleet.watched.id} is planning it…`, "warn");
    await send(fleet.watched, { mission: await withTerrain(this.editor.mission, this.editor) });
    // Planning takes a while, and a tap that is meant for the editor must not land on Return.
    catchTaps();
    location.hash = "fly";
  }

  async #reopen(name) {
    const { answer: mission, version } = await getVersioned("mission", { name });
    try {
      this.open(mission, { name, version });
    } catch (error) {
      // Saved files are not checked, and one that was edited by hand may be past drawing.
      this.editor.revert();
      await post("open", asText(mission), { name: `${name}.json` });
      throw error;
    }
  }

  /** A browser hands over the chosen file, and none of those beside it. */
  #askForMissingFile() {
    const { editor } = this;
    const action = editor.kind.actions(editor.mission, null, editor).find(({ needs }) => needs);
    const terrain = !setup.has_terrain && editor.mission.terrain?.file;
    if (!action && typeof terrain !== "string") return;
    const take = (file) => (action ? giveFile(editor, action, file) : chooseTerrain(editor, file));
    const choose = fileButton("Choose it", (file) => take(file).then(closeSheet), { class: "primary" });
    sheet("One more file", h("p", {}, `This mission needs ${action?.needs ?? terrain}.`), choose);
  }
}
