// The Design page: wires the editor to its views, plots and panels.

import { get } from "../api.js";
import { attempt, button, fill, h, isSheetOpen, notice, setText, toast } from "../dom.js";
import { fleet } from "../fleet.js";
import { aircraft, fieldOfView } from "../fly/scene.js";
import { afterPause } from "../frames.js";
import { inPageWords } from "../messages.js";
import { measured, obstacleShapes } from "../scene/obstacles.js";
import { fence, home, marker, path, photos } from "../scene/shapes.js";
import { Stage } from "../scene/stage.js";
import { DEGREE, aim, bodyAim, bounds, clamp, dot, interpolate } from "../scene/vectors.js";
import { locate, mix, scale, unit } from "../scene/vectors.js";
import { Transport } from "../transport.js";
import { lastDraft } from "./drafts.js";
import { EasingChart } from "./easing.js";
import { Editor, samePath } from "./editor.js";
import { faultPlace } from "./faults.js";
import { isCommitted, isTyping } from "./fields.js";
import { framed, framing } from "./framing.js";
import { Handles } from "./handles.js";
import { Inspector } from "./inspector.js";
import { Library } from "./library.js";
import { Plots } from "./plots.js";
import { headline, verdict } from "./verdict.js";

const FILM_WIDTH = 36; // mm, for the equivalent focal length

export class DesignPage {
  #kind = null;
  /** The item whose moment the playhead keeps to, until the playhead is moved. */
  #followed = null;
  #selection = null;
  #drawing = [];

  constructor() {
    this.stage = new Stage(this);
    const show = () => this.#show();
    const editor = (this.editor = new Editor(() => afterPause(show), () => this.stage.fit(), this.stage.ground));
    this.handles = new Handles(editor, this.stage, () => this.#chooseTool(null));
    this.inspector = new Inspector(editor, this.handles);
    this.transport = new Transport(() => this.#move(), this.#lensControl());
    this.plots = new Plots(this.transport.scrub);
    this.easings = [
      new EasingChart(editor, "position", "Easing: look-from", "plan"),
      new EasingChart(editor, "look_at", "Easing: look-at", "target"),
    ];
    this.tools = h("div", { class: "tools" });
    this.badge = h("b", { class: "badge" });
    this.figures = h("span", { id: "figures" });
    this.library = new Library(editor, (draft) => this.#open(draft));
    const curves = [...this.easings, this.plots.profile, this.plots.timing].map((each) => each.element);
    this.element = h(
      "div",
      { class: "page design" },
      this.#toolbar(this.library),
      h("div", { class: "workbench" }, h("p", { class: "outcome" }, this.badge, this.figures), this.stage.element, this.tools),
      this.transport.element,
      this.inspector.element,
      h("div", { class: "charts" }, h("div", { class: "curves" }, curves), this.plots.element),
    );
    addEventListener("keydown", attempt((event) => this.#onKey(event)));
  }

  onShow = attempt(async () => {
    this.#showWarnings();
    if (this.editor.mission) return;
    const first = (await lastDraft()) ?? { mission: await get("stock", { name: "orbit" }) };
    if (!this.editor.mission) this.#open(first);
  });

  onGround() {
    if (this.editor.mission) this.#show();
  }

  framing(camera) {
    return this.#followed && framed(this.editor) && framing(this.editor, camera);
  }

  extent() {
    const handles = this.editor.mission ? this.handles.all : [];
    const { plan, error, ground } = this.editor;
    const points = [...handles.map(({ position }) => position), ...((!error && plan?.position) || [])];
    return points.length ? [...points, ...points.map((point) => point.with(2, ground.at(point)))] : [[-15, -15, 0], [15, 15, 5]];
  }

  scene() {
    const { editor } = this;
    if (!editor.mission) return { shapes: [] };
    const planned = editor.plan && poseAt(editor.plan, this.transport.time);
    // The picture that is being framed does not wait for its plan.
    const wished = this.#followed && (!editor.isPlanned || editor.error) && framed(editor);
    const pose = wished ? { attitude: planned?.attitude ?? [1, 0, 0, 0], position: wished.from, axes: wished.axes } : planned;
    const shapes = [...this.#drawing, pose ? aircraft(pose, "flown") : [], this.handles.shapes(), faultMark(editor)];
    return { shapes, origin: editor.origin ?? fleet.watched?.takeoff, terrain: editor.mission.terrain, pose, fov: fieldOfView() };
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

  #open(draft) {
    this.editor.open(draft);
    this.transport.scrub(0);
    this.stage.fit();
  }

  #show() {
    const { editor } = this;
    const { plan, error, kind } = editor;
    if (kind !== this.#kind) this.#chooseTool(null);
    this.undo.disabled = !editor.canUndo;
    this.redo.disabled = !editor.canRedo;
    const [words, tone] = verdict(editor);
    setText(this.badge, words);
    this.badge.dataset.tone = tone;
    setText(this.figures, headline(editor));
    this.element.classList.toggle("outdated", !editor.isPlanned || Boolean(error));
    this.element.classList.toggle("planning", !editor.isPlanned);
    this.#drawing = this.#layOut();
    this.inspector.show();
    this.#showWarnings();
    this.plots.show(plan, editor.ground);
    for (const easing of this.easings) easing.show();
    this.#keepToSelection();
  }

  /** Choosing a keyframe shows its picture, wherever the next plans put it in time. */
  #keepToSelection() {
    const { plan, selection, isPlanned, error } = this.editor;
    const followed = samePath(selection, this.#selection) ? this.#followed : selection;
    this.#selection = selection;
    this.transport.setDuration(plan?.summary.duration ?? 0);
    const [list, index] = followed ?? [];
    const times = { keyframes: plan?.summary.keyframe_times, waypoints: plan?.summary.waypoint_times }[list];
    const time = times?.[index] + (plan?.summary.run_in ?? 0);
    if (isPlanned && !error && Number.isFinite(time)) this.transport.scrub(time);
    this.#followed = followed;
  }

  /** On a phone the plan's summary is out of sight. */
  #showWarnings() {
    const { plan, error } = this.editor;
    if (!this.element.hidden) notice(error ? [inPageWords(error, Boolean(faultPlace(this.editor)))] : (plan?.summary.warnings ?? []).map((each) => inPageWords(each)));
  }

  #layOut() {
    const { editor } = this;
    const { mission, plan, error, kind } = editor;
    const own = kind.shapes(mission, editor).flat();
    const top = bounds(this.extent())[1][2] + 5;
    const colours = plan?.demand.map((demand) => (error ? "muted" : demandColour(demand)));
    return [
      home(),
      fence(mission.geofence, editor.origin, top),
      obstacleShapes(mission.obstacles?.map((each) => measured(each, editor.local))),
      // A plan's mesh gives way to the mission's own.
      plan ? kind.planShapes(plan.preview, [0, 0, 0]).filter(({ type }) => !(type === "mesh" && own.some((each) => each.type === type))) : [],
      own,
      plan ? path(plan.position, { colours, width: 3.5 }) : [],
      photos(plan?.preview.photos),
    ];
  }

  #move() {
    const { time } = this.transport;
    this.editor.playhead = time;
    this.#followed = null;
    this.stage.redraw();
    this.plots.moveCursor(time);
    for (const easing of this.easings) easing.moveCursor(time);
  }

  #chooseTool(chosen) {
    this.#kind = this.editor.kind;
    this.handles.tool = chosen;
    const choice = (tool) =>
      button(tool?.label ?? "Move", () => this.#chooseTool(tool), { "aria-pressed": String(tool === chosen) });
    fill(this.tools, [null, ...this.#kind.tools].map(choice));
    if (chosen?.hint) toast(chosen.hint);
  }

  #onKey(event) {
    if (this.element.hidden || !this.editor.mission || isSheetOpen()) return;
    const key = (event.ctrlKey || event.metaKey ? "^" : "") + event.key?.toLowerCase();
    if (isTyping(event.target) && !(key.startsWith("^") && isCommitted(event.target))) return;
    if (key === "^y" || (key === "^z" && event.shiftKey)) this.editor.redo();
    else if (key === "^z") this.editor.undo();
    else if (key === "delete" || key === "backspace") this.inspector.removeSelected();
    else return;
    event.preventDefault();
  }
}

function faultMark(editor) {
  const place = editor.isPlanned && faultPlace(editor);
  // Above the spot, as a handle may be on it.
  const pixelIn = (camera) => camera.project(place)?.map((value, axis) => value - 20 * axis);
  return place ? [marker(place, { colour: "bad", size: 4 }), marker(place, { colour: "bad", label: "!", form: "diamond", size: 9, pixelIn })] : [];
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
