// The watched drone's world, in metres from its take-off point.

import { fleet } from "../fleet.js";
import { kindOf } from "../kinds.js";
import { toLocal } from "../scene/geo.js";
import { obstacleShapes } from "../scene/obstacles.js";
import { fence, frustum, home, line, marker, path, photos, quadrotor, stalk } from "../scene/shapes.js";
import { add, aim, bodyAim, bounds, distance, onGround } from "../scene/vectors.js";

const NEIGHBOURHOOD = 5000; // m within which other drones are drawn
const STILL_PERIOD = 1000; // ms between pictures without news

export const fieldOfView = () => Number(localStorage.getItem("fov")) || 70;

/** {position, attitude, axes} from telemetry, or null. */
export function poseOf(telemetry) {
  const { position, attitude, heading_deg: heading, gimbal_pitch_deg: pitch } = telemetry ?? {};
  if (!position) return null;
  const level = attitude ?? [1, 0, 0, 0];
  const axes = heading == null ? bodyAim(level) : aim(heading + (telemetry.gimbal_yaw_deg ?? 0), pitch ?? 0);
  return { position, attitude: level, axes };
}

export const aircraft = ({ position, attitude, axes }, colour) => [
  stalk(position, colour),
  frustum(position, axes, fieldOfView(), colour),
  quadrotor(position, attitude, colour),
];

export class FlightScene {
  /** Takes presses, and has a goal to draw while it asks. */
  goto = null;
  #drone = null;
  #plan = null;
  #offset = [0, 0, 0];
  #shapes = [];
  #points = [];
  #telemetry = null;
  #drawnAt = 0;

  /** `subject`: there is another thing to look at. `isNew`: the picture has changed. */
  follow(drone) {
    const offset = drone?.planOffset ?? [0, 0, 0];
    const subject = drone !== this.#drone || drone?.plan !== this.#plan;
    if (subject || distance(offset, this.#offset) > 0.1) {
      [this.#drone, this.#plan, this.#offset] = [drone, drone?.plan, offset];
      this.#layOut();
    }
    const now = performance.now();
    const isNew = subject || drone?.telemetry !== this.#telemetry || now > this.#drawnAt + STILL_PERIOD;
    if (isNew) [this.#telemetry, this.#drawnAt] = [drone?.telemetry, now];
    return { subject, isNew };
  }

  grab(camera, pixel) {
    return this.goto.grab(camera, pixel);
  }

  extent() {
    const { position, goal, subject } = this.#drone?.telemetry ?? {};
    const around = this.#points.length ? this.#points : [[-15, -15, 0], [15, 15, 5]];
    return [[0, 0, 0], ...around, ...[position, goal, subject].filter(Boolean)];
  }

  scene() {
    const drone = this.#drone;
    const pose = poseOf(drone?.telemetry);
    const start = this.#points.slice(0, 1).map((point) => marker(point, { colour: "plan", label: "S" }));
    const shapes = [...this.#shapes, home(), start];
    if (pose) {
      const colour = drone.isStale ? "muted" : "flown";
      const trail = line([...drone.trail, pose.position], { colour, width: 2 });
      // Over the plan, and under the markers.
      shapes.splice(this.#shapes.length, 0, trail);
      shapes.push(this.#neighbours(), outlines(drone), this.goto.shapes(), aircraft(pose, colour));
    }
    return { shapes, origin: drone?.takeoff, pose, fov: fieldOfView() };
  }

  #layOut() {
    const { summary, preview } = this.#plan ?? {};
    [this.#shapes, this.#points] = [[], []];
    if (!summary || !preview?.position.length) return;
    const points = preview.position.map((point) => add(point, this.#offset));
    const isSlowed = (time) => summary.slowed.some(({ start, end }) => start <= time && time < end);
    const top = bounds(points)[1][2] + 5;
    this.#points = [...points, ...points.map(onGround)];
    this.#shapes = [
      obstacleShapes(preview.obstacles, this.#offset),
      fence(preview.geofence, summary.origin, top, this.#offset),
      fence(preview.settings_geofence, this.#drone.takeoff, top),
      kindOf(summary.kind).planShapes(preview, this.#offset),
      kindOf(summary.kind).flightShapes(preview, this.#offset),
      [preview.approach, preview.way_home]
        .filter(Boolean)
        .map((way) => line(way.map((point) => add(point, this.#offset)), { colour: "plan", width: 1.5, dash: [5, 5] })),
      path(points, { colours: preview.time.map((time) => (isSlowed(time) ? "warn" : "plan")) }),
      photos(preview.photos ?? [], this.#offset),
    ];
  }

  #neighbours() {
    const { takeoff } = this.#drone;
    return [...fleet.drones.values()].flatMap((other) => {
      const { lat, lon, position } = other.telemetry ?? {};
      if (other === this.#drone || other.isStale || !takeoff || lat == null || !position) return [];
      const place = [...toLocal(takeoff, { lat, lon }), position[2]];
      return distance(place, [0, 0, 0]) < NEIGHBOURHOOD ? [marker(place, { colour: "muted" })] : [];
    });
  }
}

/** The goal and the way there, the subject, and what the sensors see. */
function outlines({ telemetry: { goal, subject, position }, outlines: { way, sensed } }) {
  const isToGoal = goal && way && distance(way.at(-1), goal) < 0.5;
  return [
    ...(isToGoal ? [line([position, ...way.slice(1)], { colour: "warn", width: 2.5, dash: [6, 5] })] : []),
    ...(goal ? [stalk(goal, "warn"), marker(goal, { colour: "warn", label: "G" })] : []),
    ...(subject ? [marker(subject, { colour: "target", form: "diamond", size: 7, solid: true })] : []),
    ...(sensed ?? []).map((place) => marker(place, { colour: "bad", size: 3, solid: true })),
  ];
}
