// Drawing a kind's handles, and turning presses in a view into edits.

import { toast } from "../dom.js";
import { REACH, gap, nearest } from "../gestures.js";
import { line, marker, sized, stalk } from "../scene/shapes.js";
import { UP, add, distance, dot, subtract, unit } from "../scene/vectors.js";
import { assign, samePath, valueAt } from "./editor.js";

const CROWD = 150; // handles, beyond which only the selected ones are drawn in full
const LIFT_PIXELS = 44; // from a handle up to the grip that changes its height

export class Handles {
  /** One of the kind's tools, or null to select and move. */
  tool = null;
  #stroke = [];
  #cache = {};

  /** `onDone` is called when a tool that is used `once` has been. */
  constructor(editor, stage, onDone) {
    this.editor = editor;
    this.stage = stage;
    this.onDone = onDone;
  }

  /** Each with its `position` and `move` filled in, and the selected ones last. */
  get all() {
    const { editor } = this;
    const { mission, selection, plan } = editor;
    const [cache, { surface }] = [this.#cache, editor.ground];
    if (cache.mission !== mission || cache.selection !== selection || cache.plan !== plan || cache.surface !== surface) {
      const all = editor.kind.handles(mission, editor).map((handle) => ({
        position: handle.path && editor.local(valueAt(mission, handle.path)),
        move: (edited, position) =>
          assign(edited, handle.path, editor.point(position, valueAt(mission, handle.path))),
        selected: samePath(handle.item, selection),
        ...handle,
      }));
      const main = all.find(({ selected, name }) => selected && name);
      for (const handle of all) {
        const beside = handle.selected && !handle.name && !handle.path && main;
        handle.pixelIn = (camera) => apartFrom(beside && camera.project(main.position), camera.project(handle.position));
      }
      this.#cache = { mission, selection, plan, surface, all: all.sort((a, b) => a.selected - b.selected) };
    }
    return this.#cache.all;
  }

  shapes() {
    const { all } = this;
    const inFull = all.length > CROWD ? all.filter(({ selected }) => selected) : all;
    const step = Math.ceil(all.length / (10 * CROWD));
    const dots = inFull === all ? [] : all.filter((_, index) => index % step === 0);
    return [
      ...dots.map(({ position, colour }) => marker(position, { colour, size: 3 })),
      ...inFull.map(({ position, colour }) => stalk(position, colour)),
      ...inFull.filter(({ selected }) => !selected).map(knob),
      ...inFull.filter(({ selected }) => selected).flatMap((handle) => [...(handle.isOnGround ? [] : [liftGrip(handle)]), knob(handle)]),
      line(this.#stroke, { colour: "text", width: 2, dash: [4, 4] }),
    ];
  }

  grab(camera, pixel) {
    const { editor, tool } = this;
    if (tool?.stroke) return this.#draw(camera, pixel);
    const held = nearest(this.all, ({ pixelIn }) => pixelIn(camera), pixel);
    const grips = camera.name === "orbit" ? this.all.filter(({ selected, isOnGround }) => selected && !isOnGround) : [];
    const gripAt = ({ position }) => camera.project(gripOf(position, camera.grain(position)));
    const lifted = nearest(grips, gripAt, pixel);
    const miss = (place) => gap(place, pixel);
    // With a tool chosen, a tap is the tool's also on a handle. Only a drag is the handle's.
    const placing = tool && { tap: () => this.#place(camera, pixel) };
    if (lifted && !(held && miss(held.pixelIn(camera)) < miss(gripAt(lifted)))) {
      return { ...this.#lift(camera, lifted), ...placing };
    }
    if (held) return { ...this.#slide(camera, held, pixel), ...placing };
    return placing ?? { tap: () => editor.select(null) };
  }

  /** At its own height, and by the place where it was taken, so that it does not jump. */
  #slide(camera, handle, pixel) {
    const taken = subtract(camera.project(handle.position), pixel);
    this.stage.hold(); // a selection brings handles of its own, which would shift a fitted view
    if (!this.tool) this.editor.select(handle.item);
    return this.#moving(handle, (now) => camera.pick(add(now, taken), handle.position[2]));
  }

  #lift(camera, handle) {
    let { position } = handle;
    const metres = camera.grain(position) / Math.max(dot(camera.axes.up, UP), 0.3);
    return this.#moving(handle, (_, dy) => (position = add(position, UP, -dy * metres)));
  }

  #moving(handle, placeAt) {
    const { editor } = this;
    const move = (pixel, _, dy) => {
      const position = placeAt(pixel, dy);
      this.stage.hold();
      if (position) editor.drag((mission) => (handle.move(mission, position), handle.item));
    };
    return { move, release: editor.endGesture, cancel: editor.cancelGesture };
  }

  /** New things go at the height of what is selected, else of the last handle. */
  get #height() {
    const reference = this.all.find(({ selected, path }) => selected && path) ?? this.all.findLast((each) => each.path);
    return this.tool.height?.(this.editor.mission, this.editor) ?? reference?.position[2] ?? 10;
  }

  #place(camera, pixel) {
    const { editor, tool } = this;
    const position = tool.isOnGround ? camera.pickOnGround(pixel) : camera.pick(pixel, this.#height);
    const view = { pixel, project: (point) => camera.project(point) };
    this.stage.hold();
    if (position) editor.edit((mission) => tool.tap(mission, position, editor, view));
    if (position && tool.once) this.onDone();
  }

  #draw(camera, first) {
    const { editor, tool } = this;
    const height = this.#height;
    const plane = tool.plane?.(editor.mission, editor);
    const level = (pixel) => (tool.isOnGround ? camera.pickOnGround(pixel) : camera.pick(pixel, height));
    const pick = (pixel) => (plane ? onPlane(camera, pixel, plane) : level(pixel));
    if (plane && !pick(first)) toast("The picture is edge-on here: turn the 3D view to face it.", "warn");
    const move = (pixel) => {
      const [point, last] = [pick(pixel), this.#stroke.at(-1)];
      const step = point && (REACH / 4) * camera.grain(point);
      if (point && (!last || distance(point, last) > step)) this.#stroke.push(point);
      this.stage.redraw();
    };
    const cancel = () => {
      this.#stroke = [];
      this.stage.redraw();
    };
    const release = () => {
      const points = this.#stroke;
      cancel();
      if (points.length < 2) return tool.tap && this.#place(camera, first);
      editor.edit((mission) => tool.stroke(mission, points, editor));
      if (tool.once) this.onDone();
    };
    this.stage.hold();
    move(first);
    return { move, release, cancel, tap: release };
  }
}

const knob = ({ position, ...style }) => marker(position, { size: 10, ...style });

/** A handle that sizes or turns an item keeps a finger's width from the one that moves it. */
function apartFrom(main, pixel) {
  const apart = main && pixel && gap(main, pixel);
  if (!(main && pixel && apart < 2 * REACH)) return pixel;
  return apart < 1 ? add(main, [2 * REACH, 0]) : add(main, subtract(pixel, main), (2 * REACH) / apart);
}

/** The point of a plane under a pixel; null where the plane is edge-on or behind the view. */
function onPlane(camera, [x, y], { point, normal }) {
  const { eye, axes, width, height } = camera;
  const at = (depth) => {
    const [centre, metres] = [add(eye, axes.forward, depth), camera.metresAt(depth)];
    return add(add(centre, axes.right, (x - width / 2) * metres), axes.up, (height / 2 - y) * metres);
  };
  const ray = unit(subtract(at(1), at(0)));
  const reach = dot(subtract(point, at(0)), normal) / dot(ray, normal);
  return Math.abs(dot(ray, normal)) > 0.1 && reach > camera.near ? add(at(0), ray, reach) : null;
}

const gripOf = (position, metres) => add(position, UP, LIFT_PIXELS * metres);

const liftGrip = ({ position, colour }) => ({
  ...sized(position, (metres) => [
    line([position, gripOf(position, metres)], { colour, width: 2 }),
    marker(gripOf(position, metres), { colour: "text", label: "↕", size: 9 }),
  ]),
  only: "orbit",
});
