// Draws lines and handles over a view's backdrop, so that no hill or mesh ever hides one.

import { colour } from "../theme.js";
import { circlePoints } from "./shapes.js";
import { add, distance, mix, subtract } from "./vectors.js";

export function paint(context, camera, shapes) {
  const shown = shapes.filter((shape) =>
    shape.only ? shape.only === camera.name : shape.solid || camera.name !== "lens",
  );
  const depth = (shape) => camera.toView(shape.centre)[2];
  const spheres = shown.filter(({ type }) => type === "sphere").sort((a, b) => depth(b) - depth(a));
  context.lineJoin = context.lineCap = "round";
  for (const shape of spheres) paintSphere(context, camera, shape);
  for (const shape of shown) PAINTERS[shape.type]?.(context, camera, shape);
}

export function paintLine(context, camera, shape) {
  const seen = shape.points.map((point) => camera.toView(camera.grounded(point)));
  if (shape.closed) seen.push(seen[0]);
  if (shape.fill) {
    context.beginPath();
    trace(context, camera, seen, true);
    context.globalAlpha = shape.fill;
    context.fillStyle = colour(shape.colour);
    context.fill();
  }
  context.globalAlpha = shape.alpha ?? 1;
  context.lineWidth = shape.width ?? 1.5;
  context.setLineDash(shape.dash ?? []);
  const { colours } = shape;
  for (let first = 0, last = 0; first < seen.length - 1; first = last) {
    last = colours ? first + 1 : seen.length - 1;
    while (last < seen.length - 1 && colours[last] === colours[first]) last++;
    context.beginPath();
    trace(context, camera, seen.slice(first, last + 1), false);
    context.strokeStyle = colour(colours?.[first] ?? shape.colour);
    context.stroke();
  }
  context.setLineDash([]);
  context.globalAlpha = 1;
}

/** Cuts off what is behind the camera. With `joined`, the cut ends are joined, for a fill. */
function trace(context, camera, seen, joined) {
  seen.forEach((point, index) => {
    const before = seen[index - 1];
    const visible = point[2] >= camera.near;
    if (before && visible !== before[2] >= camera.near) {
      const cut = mix(before, point, (camera.near - before[2]) / (point[2] - before[2]));
      context[visible && !joined ? "moveTo" : "lineTo"](...camera.toScreen(cut));
    }
    if (visible) context.lineTo(...camera.toScreen(point));
  });
}

function paintSphere(context, camera, { centre, radius, ...style }) {
  let points = circlePoints(centre, radius);
  if (camera.name !== "map") {
    // The outline is the circle in which the lines of sight touch the sphere.
    const share = (radius / distance(camera.eye, centre)) ** 2;
    if (share >= 1) return;
    const outward = subtract(camera.eye, centre);
    points = circlePoints(add(centre, outward, share), radius * Math.sqrt(1 - share), outward);
  }
  const fill = camera.name === "lens" ? 0.9 : 0.3;
  paintLine(context, camera, { colour: "muted", fill, ...style, points, closed: true });
  if (camera.name === "orbit") {
    const equator = { points: circlePoints(centre, radius), closed: true, alpha: 0.4, width: 1 };
    paintLine(context, camera, { colour: style.colour ?? "muted", ...equator });
  }
}

function paintMarker(context, camera, shape) {
  const pixel = shape.pixelIn ? shape.pixelIn(camera) : camera.project(shape.point);
  if (pixel) stamp(context, pixel, shape);
}

/** A marker at a pixel. */
export function stamp(context, pixel, { form, label, selected, size = label ? 10 : 4, ...style }) {
  const [x, y] = pixel;
  const outline = (radius) => {
    context.beginPath();
    if (form === "square") context.roundRect(x - radius, y - radius, 2 * radius, 2 * radius, 4);
    else if (form !== "diamond") context.arc(x, y, radius, 0, 2 * Math.PI);
    else {
      const reach = 1.3 * radius;
      for (const [dx, dy] of [[1, 0], [0, 1], [-1, 0], [0, -1]]) {
        context.lineTo(x + dx * reach, y + dy * reach);
      }
      context.closePath();
    }
  };
  context.lineWidth = 2;
  if (selected) {
    outline(size + 4);
    context.strokeStyle = colour("text");
    context.stroke();
  }
  outline(size);
  context.strokeStyle = colour("ground");
  context.stroke();
  context.fillStyle = colour(style.colour);
  context.fill();
  if (label) {
    context.fillStyle = colour("on-colour");
    context.font = `700 ${label.length > 2 ? 9 : 11}px system-ui, sans-serif`;
    context.textAlign = "center";
    context.textBaseline = "middle";
    context.fillText(label, x, y + 0.5);
  }
}

function paintSized(context, camera, { point, build }) {
  for (const part of build(camera.grain(point))) PAINTERS[part.type](context, camera, part);
}

const PAINTERS = { line: paintLine, marker: paintMarker, sized: paintSized };
