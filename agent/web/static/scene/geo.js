// The planner's projection: azimuthal equidistant about the origin, on a sphere.

import { DEGREE } from "./vectors.js";

export const EARTH_RADIUS = 6_371_000;

const { sin, cos, atan2, hypot } = Math;

export function toLocal(origin, { lat, lon }) {
  const [from, to, turn] = [origin.lat * DEGREE, lat * DEGREE, (lon - origin.lon) * DEGREE];
  const east = cos(to) * sin(turn);
  const north = cos(from) * sin(to) - sin(from) * cos(to) * cos(turn);
  const outward = sin(from) * sin(to) + cos(from) * cos(to) * cos(turn);
  const sine = hypot(east, north) || 1e-300;
  const metres = EARTH_RADIUS * atan2(sine, outward);
  return [metres * (east / sine), metres * (north / sine)];
}

export function toGeographic(origin, place) {
  const [east, north] = place;
  const from = origin.lat * DEGREE;
  const arc = hypot(east, north) / EARTH_RADIUS;
  const perMetre = (arc ? sin(arc) / arc : 1) / EARTH_RADIUS;
  const polar = cos(arc) * sin(from) + north * perMetre * cos(from);
  const meridian = cos(arc) * cos(from) - north * perMetre * sin(from);
  const lon = origin.lon + atan2(east * perMetre, meridian) / DEGREE;
  return {
    lat: atan2(polar, hypot(meridian, east * perMetre)) / DEGREE,
    lon: ((lon + 540) % 360) - 180,
  };
}

const LEVEL = { at: (_) => 0, level: null };

/** A mission's point, in any of its forms, as [east, north, up]. */
export function resolve(point, origin, ground = LEVEL) {
  if (Array.isArray(point)) return [point[0], point[1], point[2] ?? 0];
  const spot = toLocal(origin ?? point, point);
  const key = heightKey(point);
  return [...spot, (point[key] ?? 0) + zeroOf(key, spot, ground)];
}

export const heightKey = (point) => ["agl", "amsl"].find((key) => key in point) ?? "alt";

/** The height above the take-off point from which that key counts. */
export const zeroOf = (key, spot, ground) => ({ alt: 0, agl: ground.at(spot), amsl: -(ground.level ?? 0) })[key];

/** Each object with a latitude in a mission, but for its origin: those of the flight first. */
export function geographicPoints({ origin, geofence, obstacles, terrain, ...own }) {
  const within = (value) => {
    if (typeof value !== "object" || value === null || typeof value[0] === "number") return [];
    return "lat" in value ? [value] : Object.values(value).flatMap(within);
  };
  return [own, geofence, obstacles].flatMap(within);
}
