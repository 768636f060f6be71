// New, open, save, download and send.

import { checkSize, get, post, postFile, setup } from "../api.js";
import { Refusal, button, catchTaps, closeSheet, fileButton, h, sheet, toast } from "../dom.js";
import { fleet } from "../fleet.js";
import { base64, send } from "../fly/mission.js";
import { withHeights } from "../heights.js";
import { kinds } from "../kinds.js";

const asText = (mission) => `${JSON.stringify(mission, null, 2)}\n`;

/** Runs a kind's action that takes a file. */
export async function giveFile(editor, action, file) {
  checkSize(file.name, file.size, 0.74 * setup.max_file_bytes);
  const content = { name: file.name, base64: await base64(file) };
  editor.edit((mission) => action.file(mission, content));
}

export class Library {
  /** `open(mission, savedAs)` puts a mission in the editor. */
  constructor(editor, open) {
    this.editor = editor;
    this.open = (mission, savedAs) => {
      closeSheet();
      open(mission, savedAs);
      this.#askForMissingFile();
    };
  }

  chooseNew() {
    const shotsFirst = [...kinds].sort(([a], [b]) => (b === "shot") - (a === "shot"));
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
    const names = await get("missions");
    const fromFile = (file) =>
      withHeights(async (heights) => this.open(await postFile("open", file, { heights: JSON.stringify(heights) })));
    sheet(
      "Open a mission",
      h("div", { class: "choices" }, names.map((name) => button(h("b", {}, name), () => this.#reopen(name)))),
      !names.length && h("p", { class: "quiet" }, "Nothing is saved yet."),
      fileButton("Open a file", fromFile, { class: "primary" }),
    );
  }

  async save(replace = this.editor.savedAs ?? "") {
    const { mission } = this.editor;
    const { saved, taken } = await post("mission", asText(mission), { name: mission.id, replace });
    if (taken) {
      const advice = h("p", {}, "Another mission is saved under this name. To keep both, rename this one.");
      sheet(`Replace “${taken}”?`, advice, button("Replace", () => this.save(taken), { class: "danger" }));
      return;
    }
    this.editor.savedAs = saved;
    closeSheet();
    toast(`Saved as ${saved}.`);
  }

  download() {
    const { mission } = this.editor;
    const href = URL.createObjectURL(new Blob([asText(mission)], { type: "application/json" }));
    h("a", { href, download: `${mission.id}.json` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  async send() {
    if (!fleet.watched) throw new Refusal("There is no drone to send it to.");
    toast(`${fleet.watched.id} is planning it…`, "warn");
    await send(fleet.watched, { mission: this.editor.mission });
    // Planning takes a while, and a tap that is meant for the editor must not land on Return.
    catchTaps();
    location.hash = "fly";
  }

  async #reopen(name) {
    const mission = await get("mission", { name });
    try {
      this.open(mission, name);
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
    if (!action) return;
    const choose = fileButton("Choose it", (file) => giveFile(editor, action, file).then(closeSheet), { class: "primary" });
    sheet("One more file", h("p", {}, `This mission needs ${action.needs}.`), choose);
  }
}
