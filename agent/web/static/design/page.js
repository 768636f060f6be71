// The Design page: wires the editor to its views, plots and panels.

import { get } from "../api.js";
import { attempt, button, fill, h, notice, setText } from "../dom.js";
import { fleet } from "../fleet.js";
import { aircraft, fieldOfView } from "../fly/scene.js";
import { measured, obstacleShapes } from "../scene/obstacles.js";
import { fence, home, path } from "../scene/shapes.js";
import { Stage } from "../scene/stage.js";
import { DEGREE, aim, bodyAim, bounds, clamp, dot, interpolate } from "../scene/vectors.js";
import { locate, mix, onGround, scale, unit } from "../scene/vectors.js";
import { Transport } from "../transport.js";
import { sentence } from "../words.js";
import { EasingChart } from "./easing.js";
import { Editor, lastDraft } from "./editor.js";
import { Handles } from "./handles.js";
import { Inspector, verdict } from "./inspector.js";
import { Library } from "./library.js";
import { Plots } from "./plots.js";
import { planTime } from "./timing.js";

const FILM_WIDTH = 36; // mm, for the equivalent focal length

export class DesignPage {
  #kind = null;
  #selection = null;
  #drawing = [];

  constructor() {
    const editor = (this.editor = new Editor(() => this.#show()));
    this.stage = new Stage(this);
    this.handles = new Handles(editor, this.stage);
    this.inspector = new Inspector(editor, this.handles);
    this.transport = new Transport(() => this.#move(), this.#lensControl());
    this.plots = new Plots(this.transport.scrub);
    this.easings = [
      new EasingChart(editor, "position", "Easing: look-from", "plan"),
      new EasingChart(editor, "look_at", "Easing: look-at", "target"),
    ];
    this.tools = h("div", { class: "segments tools" });
    this.badge = h("p", { class: "badge" });
    this.stage.element.append(this.tools, this.badge);
    const curves = [...this.easings, this.plots.timing].map((each) => each.element);
    this.element = h(
      "div",
      { class: "page design" },
      this.#toolbar(new Library(editor, (mission, savedAs) => this.#open(mission, savedAs))),
      this.stage.element,
      this.transport.element,
      this.inspector.element,
      h("div", { class: "charts" }, h("div", { class: "curves" }, curves), this.plots.element),
    );
    addEventListener("keydown", attempt((event) => this.#onKey(event)));
  }

  onShow = attempt(async () => {
    this.#showWarnings();
    if (!this.editor.mission) this.#open(lastDraft() ?? (await get("stock", { name: "orbit" })));
  });

  extent() {
    const handles = this.editor.mission ? this.handles.all : [];
    const points = [...handles.map(({ position }) => position), ...(this.editor.plan?.position ?? [])];
    return points.length ? [...points, ...points.map(onGround)] : [[-15, -15, 0], [15, 15, 5]];
  }

  scene() {
    const { editor } = this;
    if (!editor.mission) return { shapes: [] };
    const pose = editor.plan && poseAt(editor.plan, this.transport.time);
    const shapes = [...this.#drawing, pose ? aircraft(pose, "flown") : [], this.handles.shapes()];
    return { shapes, origin: editor.origin ?? fleet.watched?.takeoff, pose, fov: fieldOfView() };
  }

  grab(camera, pixel) {
    return this.handles.grab(camera, pixel);
  }

  #toolbar(library) {
    const short = (label, onPhones) => ({ "aria-label": label, "data-short": onPhones });
    this.undo = button("Undo", () => this.editor.undo(), short("Undo", "↶"));
    this.redo = button("Redo", () => this.editor.redo(), short("Redo", "↷"));
    this.send = button("Send to drone", () => library.send(), { class: "primary", ...short("Send to drone", "Send") });
    return h(
      "div",
      { class: "toolbar" },
      button("New", () => library.chooseNew()),
      button("Open", () => library.chooseSaved()),
      button("Save", () => library.save()),
      button("Download", () => library.download()),
      this.undo,
      this.redo,
      this.send,
    );
  }

  #lensControl() {
    const label = h("output");
    const describe = () => {
      const millimetres = FILM_WIDTH / 2 / Math.tan((fieldOfView() * DEGREE) / 2);
      setText(label, `${fieldOfView()}° · ${Math.round(millimetres)} mm`);
    };
    const oninput = ({ target }) => {
      localStorage.setItem("fov", target.value);
      describe();
      this.stage.redraw();
    };
    const range = { type: "range", min: 10, max: 140, value: fieldOfView(), oninput };
    describe();
    return h("label", { class: "lens" }, "Lens", h("input", { ...range, "aria-label": "Field of view" }), label);
  }

  #open(mission, savedAs) {
    this.editor.open(mission, savedAs);
    this.transport.scrub(0);
    this.stage.fit();
  }

  #show() {
    const { editor } = this;
    const { mission, plan, error, kind, selection } = editor;
    if (kind !== this.#kind) this.#chooseTool(null);
    this.undo.disabled = !editor.canUndo;
    this.redo.disabled = !editor.canRedo;
    const [words, tone] = verdict(plan, error);
    setText(this.badge, words);
    this.badge.dataset.tone = tone;
    this.element.classList.toggle("outdated", !editor.isPlanned || Boolean(error));
    this.element.classList.toggle("planning", !editor.isPlanned);
    this.#drawing = this.#layOut();
    this.inspector.show();
    this.#showWarnings();
    this.plots.show(plan);
    for (const easing of this.easings) easing.show();
    this.transport.setDuration(plan?.summary.duration ?? 0);
    // Choosing a keyframe shows its picture.
    const frame = selection !== this.#selection && selection?.[0] === "keyframes" && mission.keyframes[selection[1]];
    const isTimed = frame && mission.keyframes.every(({ t }) => t != null);
    const time = frame && plan && (isTimed ? planTime(mission, plan, frame.t) : plan.summary.keyframe_times[selection[1]]);
    if (Number.isFinite(time)) this.transport.scrub(time);
    if (plan) this.#selection = selection;
  }

  /** On a phone the plan's summary is out of sight. */
  #showWarnings() {
    const { plan, error } = this.editor;
    if (!this.element.hidden) notice((error ? [error] : (plan?.summary.warnings ?? [])).map(sentence));
  }

  #layOut() {
    const { editor } = this;
    const { mission, plan, error, kind } = editor;
    const top = bounds(this.extent())[1][2] + 5;
    const colours = plan?.demand.map((demand) => (error ? "muted" : demandColour(demand)));
    return [
      home(),
      fence(mission.geofence, editor.origin, top),
      obstacleShapes(mission.obstacles?.map((each) => measured(each, editor.local))),
      plan ? kind.planShapes(plan.preview, [0, 0, 0]) : [],
      kind.shapes(mission, editor).flat(),
      plan ? path(plan.position, { colours, width: 3.5 }) : [],
    ];
  }

  #move() {
    const { time } = this.transport;
    this.editor.playhead = time;
    this.stage.redraw();
    this.plots.moveCursor(time);
    for (const easing of this.easings) easing.moveCursor(time);
  }

  #chooseTool(chosen) {
    this.#kind = this.editor.kind;
    this.handles.tool = chosen;
    const choice = (tool) =>
      button(tool?.label ?? "Move", () => this.#chooseTool(tool), { "aria-pressed": String(tool === chosen) });
    fill(this.tools, this.#kind.tools.length > 0 && [null, ...this.#kind.tools].map(choice));
  }

  #onKey(event) {
    if (this.element.hidden || !this.editor.mission || event.target.matches("input:not([type=range]), select")) return;
    const key = (event.ctrlKey || event.metaKey ? "^" : "") + event.key.toLowerCase();
    if (key === "^y" || (key === "^z" && event.shiftKey)) this.editor.redo();
    else if (key === "^z") this.editor.undo();
    else if (key === "delete" || key === "backspace") this.inspector.removeSelected();
    else return;
    event.preventDefault();
  }
}

/** `demand` is the largest share of a limit that the design asks for. */
const demandColour = (demand) => (demand > 1.25 ? "bad" : demand > 1.005 ? "warn" : "plan");

function poseAt(plan, time) {
  const [index, share] = locate(plan.time, time);
  const [from, to] = plan.attitude.slice(index, index + 2);
  // A quaternion and its negative are one attitude.
  const sign = Math.sign(from[0] * to[0] + dot(from.slice(1), to.slice(1))) || 1;
  const attitude = unit(mix(from, scale(to, sign), share));
  const [before, after] = plan.heading_deg.slice(index, index + 2);
  const heading = before + share * (((after - before + 540) % 360) - 180);
  const rise = unit(interpolate(plan.time, plan.camera, time))[2];
  const axes = plan.has_gimbal ? aim(heading, Math.asin(clamp(rise, -1, 1)) / DEGREE) : bodyAim(attitude);
  return { position: interpolate(plan.time, plan.position, time), attitude, axes };
}
