// Meshes need a depth buffer, so WebGL draws them, off screen. Nothing else depends on it.

import { colour } from "../theme.js";
import { dot } from "./vectors.js";

const VERTEX_SHADER = `
  attribute vec3 corner, tint;
  uniform mat4 projection;
  uniform vec3 paint;
  varying vec3 shade;
  void main() { gl_Position = projection * vec4(corner, 1.0); shade = tint * paint; }`;
const FRAGMENT_SHADER = `
  precision mediump float;
  varying vec3 shade;
  void main() { gl_FragColor = vec4(shade, 1.0); }`;
const LIGHT = [0.35, -0.55, 0.76];
const MAP_DEPTH = 4000; // m above and below the map's centre

let renderer;
const pictures = new WeakMap(); // by camera: the last picture, which a still camera keeps

export function paintMeshes(context, camera, meshes) {
  if (!meshes.length) return;
  renderer ??= new Renderer();
  if (!renderer.gl || renderer.gl.isContextLost()) {
    context.fillStyle = colour("warn");
    context.textAlign = "center";
    context.fillText("The mesh needs WebGL", camera.width / 2, camera.height - 30);
    return;
  }
  const { width, height } = context.canvas;
  const matrix = projection(camera);
  const inputs = [width, height, colour("site"), ...matrix, ...meshes.map((each) => each.corners)];
  const picture = pictures.get(camera) ?? { canvas: document.createElement("canvas"), inputs: [] };
  pictures.set(camera, picture);
  if (inputs.length !== picture.inputs.length || inputs.some((v, n) => v !== picture.inputs[n])) {
    Object.assign(picture.canvas, { width, height });
    picture.canvas.getContext("2d").drawImage(renderer.draw(meshes, matrix, width, height), 0, 0);
    picture.inputs = inputs;
  }
  context.drawImage(picture.canvas, 0, 0, camera.width, camera.height);
}

/** From the world to clip space, column by column. */
function projection(camera) {
  const { axes, eye, width, height } = camera;
  const row = (axis, factor, shift = 0) => [
    ...axis.map((value) => value * factor),
    shift - dot(axis, eye) * factor,
  ];
  const isMap = camera.name === "map";
  const pixels = isMap ? 1 / camera.metres : camera.focal;
  const near = camera.range / 200;
  const rows = [
    row(axes.right, (2 * pixels) / width),
    row(axes.up, (2 * pixels) / height),
    isMap ? row(axes.forward, 1 / MAP_DEPTH) : row(axes.forward, 1, -2 * near),
    isMap ? [0, 0, 0, 1] : row(axes.forward, 1),
  ];
  return [0, 1, 2, 3].flatMap((column) => rows.map((each) => each[column]));
}

class Renderer {
  #canvas = document.createElement("canvas");
  #buffers = new WeakMap();
  #program;
  gl = this.#canvas.getContext("webgl");

  constructor() {
    const { gl } = this;
    if (!gl) return;
    this.#canvas.addEventListener("webglcontextlost", () => (renderer = undefined));
    this.#program = gl.createProgram();
    for (const type of [gl.VERTEX_SHADER, gl.FRAGMENT_SHADER]) {
      const shader = gl.createShader(type);
      gl.shaderSource(shader, type === gl.VERTEX_SHADER ? VERTEX_SHADER : FRAGMENT_SHADER);
      gl.compileShader(shader);
      gl.attachShader(this.#program, shader);
    }
    gl.linkProgram(this.#program);
    gl.useProgram(this.#program);
    gl.enable(gl.DEPTH_TEST);
  }

  draw(meshes, matrix, width, height) {
    const { gl } = this;
    if (this.#canvas.width !== width || this.#canvas.height !== height) {
      Object.assign(this.#canvas, { width, height });
    }
    gl.viewport(0, 0, width, height);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.uniformMatrix4fv(gl.getUniformLocation(this.#program, "projection"), false, matrix);
    const plain = colour("site").match(/\w\w/g).map((pair) => parseInt(pair, 16) / 255);
    for (const each of meshes) {
      gl.uniform3fv(gl.getUniformLocation(this.#program, "paint"), each.tints ? [1, 1, 1] : plain);
      for (const [name, buffer] of Object.entries(this.#uploaded(each))) {
        const place = gl.getAttribLocation(this.#program, name);
        gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
        gl.enableVertexAttribArray(place);
        gl.vertexAttribPointer(place, 3, gl.FLOAT, false, 0, 0);
      }
      gl.drawArrays(gl.TRIANGLES, 0, each.corners.length / 3);
    }
    return this.#canvas;
  }

  #uploaded({ corners, tints }) {
    const { gl } = this;
    const upload = (values) => {
      const buffer = gl.createBuffer();
      gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
      gl.bufferData(gl.ARRAY_BUFFER, values, gl.STATIC_DRAW);
      return buffer;
    };
    if (!this.#buffers.has(corners)) {
      this.#buffers.set(corners, { corner: upload(corners), tint: upload(lit(corners, tints)) });
    }
    return this.#buffers.get(corners);
  }
}

/** A colour for each corner: its triangle's tint, in light from either side. */
function lit(corners, tints) {
  const shades = new Float32Array(corners.length);
  for (let at = 0; at < corners.length; at += 9) {
    const edge = (corner, axis) => corners[at + 3 * corner + axis] - corners[at + axis];
    const normal = [
      edge(1, 1) * edge(2, 2) - edge(1, 2) * edge(2, 1),
      edge(1, 2) * edge(2, 0) - edge(1, 0) * edge(2, 2),
      edge(1, 0) * edge(2, 1) - edge(1, 1) * edge(2, 0),
    ];
    const light = 0.5 + (0.6 * Math.abs(dot(normal, LIGHT))) / (Math.hypot(...normal) || 1);
    for (let n = 0; n < 9; n++) shades[at + n] = light * (tints?.[at / 3 + (n % 3)] ?? 1);
  }
  return shades;
}
