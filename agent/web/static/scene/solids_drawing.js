// Draws the ground and the meshes with three.js.

import { library } from "../libraries.js";

const LIGHT = [0.35, -0.55, 0.76];
const FARTHEST = 200_000; // m
const MAP_DEPTH = 9000; // m above and below the map's centre

const objects = new Map();
const ready = library("three.module.js").then(setUp);

const canvasOf = (width, height) =>
  globalThis.document ? Object.assign(document.createElement("canvas"), { width, height }) : new OffscreenCanvas(width, height);

function setUp(three) {
  three.ColorManagement.enabled = false;
  const renderer = new three.WebGLRenderer({ canvas: canvasOf(1, 1), alpha: true });
  renderer.outputColorSpace = three.LinearSRGBColorSpace;
  const sun = new three.DirectionalLight(0xffffff, 0.6 * Math.PI);
  sun.position.fromArray(LIGHT);
  return { three, renderer, lights: [sun, new three.AmbientLight(0xffffff, 0.55 * Math.PI)] };
}

/** Takes {id, add} or {id} to forget; or {ids, camera, plain}, for which it gives a bitmap. Null if it cannot. */
export async function obey(order) {
  try {
    const tools = await ready;
    if (order.camera) return await draw(tools, order);
    if (order.add) objects.set(order.id, (order.add.heights ? groundOf : meshOf)(tools.three, order.add));
    else forget(order.id);
  } catch {
    // No WebGL, or no library: the view says so.
  }
  return null;
}

function forget(id) {
  const { geometry, material } = objects.get(id) ?? {};
  for (const each of [geometry, material?.map, material]) each?.dispose();
  objects.delete(id);
}

function meshOf(three, { corners, tints }) {
  const geometry = new three.BufferGeometry().setAttribute("position", new three.BufferAttribute(corners, 3));
  if (tints) {
    const shades = corners.map((_, n) => tints[3 * Math.floor(n / 9) + (n % 3)]);
    geometry.setAttribute("color", new three.BufferAttribute(shades, 3));
  }
  // In front of the ground where the two coincide.
  const style = { flatShading: true, side: three.DoubleSide, polygonOffset: true, polygonOffsetUnits: -4 };
  const mesh = new three.Mesh(geometry, new three.MeshLambertMaterial({ ...style, vertexColors: Boolean(tints) }));
  mesh.userData.isPlain = !tints;
  return mesh;
}

function groundOf(three, { heights, centre, reach, drape, plain }) {
  const size = Math.sqrt(heights.length);
  const geometry = new three.PlaneGeometry(2 * reach, 2 * reach, size - 1, size - 1).translate(...centre, 0);
  // The plane's rows begin in the north.
  const heightOf = (node) => heights[(size - 1 - Math.floor(node / size)) * size + (node % size)];
  heights.forEach((_, node) => geometry.attributes.position.setZ(node, heightOf(node) || 0));
  const corners = geometry.index.array;
  const isKnown = (_, n) => [0, 1, 2].every((k) => !Number.isNaN(heightOf(corners[n - (n % 3) + k])));
  geometry.setIndex(new three.BufferAttribute(corners.filter(isKnown), 1)).computeVertexNormals();
  const canvas = canvasOf(drape?.width ?? 1024, drape?.height ?? 1024);
  const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  Object.assign(context, { fillStyle: plain, strokeStyle: "#0002" });
  context.fillRect(0, 0, canvas.width, canvas.height);
  // Lines give the bare ground a shape.
  for (let at = 0; at < canvas.width; at += 32) {
    context.strokeRect(at, -1, 0, canvas.height + 2);
    context.strokeRect(-1, at, canvas.width + 2, 0);
  }
  if (drape) context.drawImage(drape, 0, 0);
  return new three.Mesh(geometry, new three.MeshLambertMaterial({ map: new three.CanvasTexture(canvas) }));
}

function draw({ three, renderer, lights }, { ids, camera: seen, plain }) {
  const { eye, axes, width, height, focal, metres, near, density } = seen;
  const [wide, tall] = [width, height].map((size) => (size * metres) / 2);
  const camera = focal
    ? new three.PerspectiveCamera((360 / Math.PI) * Math.atan(height / 2 / focal), width / height, near, FARTHEST)
    : new three.OrthographicCamera(-wide, wide, tall, -tall, -MAP_DEPTH, MAP_DEPTH);
  const [right, up, forward] = [axes.right, axes.up, axes.forward].map((axis) => new three.Vector3(...axis));
  camera.quaternion.setFromRotationMatrix(new three.Matrix4().makeBasis(right, up, forward.negate()));
  camera.position.fromArray(eye);
  const shown = ids.map((id) => objects.get(id));
  for (const each of shown) if (each.userData.isPlain) each.material.color.set(plain);
  renderer.setSize(Math.ceil(width * density), Math.ceil(height * density), false);
  renderer.render(new three.Scene().add(...lights, ...shown), camera);
  return renderer.domElement.transferToImageBitmap?.() ?? createImageBitmap(renderer.domElement);
}
