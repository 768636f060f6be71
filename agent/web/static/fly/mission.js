// The mission that the drone has loaded, and the upload of another.

import { checkSize, setup } from "../api.js";
import { Refusal, card, fileButton, fill, h, setText, toast } from "../dom.js";
import { fleet } from "../fleet.js";
import { withHeights } from "../heights.js";
import { inPageWords } from "../messages.js";
import { planSummary } from "../words.js";

const ON_ITS_WAY = "The plan is on its way from the drone.";

export class MissionCard {
  #plan = null;
  #busy = false;
  button = null;
  input = null;

  constructor() {
    this.body = h("div", { id: "loaded" });
    this.outcome = h("div", { id: "upload-outcome", role: "status" });
    [this.button, this.input] = fileButton("Upload a file", (file) => this.#upload(file));
    this.append = h("input", { type: "checkbox" });
    this.queue = h("p", { id: "queue" });
    const append = h("label", { class: "check" }, this.append, "Add it to the end of the queue");
    this.element = card("Mission", this.button, this.input, append, this.outcome, this.body, this.queue);
  }

  show(drone) {
    this.button.disabled = !drone || drone.isSilent || this.#busy;
    const waiting = drone?.state?.queue ?? [];
    setText(this.queue, waiting.length ? `Then: ${waiting.join(", ")}` : "");
    const isComing = drone?.awaitsPlan && drone.state.mission_id;
    const plan = isComing ? ON_ITS_WAY : (drone?.plan ?? undefined);
    if (plan === this.#plan) return;
    this.#plan = plan;
    const none = h("p", { class: "quiet" }, isComing ? plan : "None is loaded. Upload a file, or design a shot.");
    const name = h("h3", {}, plan?.mission_id);
    fill(this.body, plan?.summary ? [name, planSummary(plan.summary, plan.preview)] : none);
  }

  async #upload(file) {
    const drone = fleet.watched;
    const say = (text, tone) => fill(this.outcome, h("p", { class: `note ${tone}` }, text));
    this.#busy = true;
    try {
      checkSize(file.name, file.size, 0.74 * setup.max_upload_bytes);
      const content = { name: file.name.slice(-255), base64: await base64(file) };
      await withHeights(async (heights) => {
        say(`${drone.id} is planning ${file.name}…`, "");
        await send(drone, { file: content, ...heights, ...(this.append.checked && { append: true }) }).finally(() => fill(this.outcome));
      });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      say(inPageWords(error.message), "bad");
      toast(inPageWords(error.message), "bad");
    } finally {
      this.#busy = false;
    }
  }
}

export async function send(drone, content) {
  const { queued, replaced, warnings } = await drone.upload(content);
  const notes = [...(warnings ?? []).map((each) => inPageWords(each)), ...(replaced ?? []).map((id) => `“${id}” is no longer queued.`)];
  const outcome = queued ? "Queued: it loads when this mission ends." : `Loaded on ${drone.id}.`;
  toast([outcome, ...notes].join("\n"), queued || notes.length ? "warn" : "good");
}

export const base64 = (file) =>
  new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(String(reader.result).split(",").at(-1).replace(/^data:.*/, ""));
    reader.onerror = () => reject(new Refusal(`${file.name} cannot be read.`));
    reader.readAsDataURL(file);
  });
