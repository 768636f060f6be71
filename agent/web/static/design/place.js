// Where on Earth a mission lies, and its terrain model.

import { checkSize, post, setup } from "../api.js";
import { Refusal, button, fileButton, h, setText } from "../dom.js";
import { fleet } from "../fleet.js";
import { base64 } from "../fly/mission.js";
import { geographicPoints, toGeographic, toLocal } from "../scene/geo.js";
import { rounded } from "../scene/vectors.js";
import { assign, isFar } from "./editor.js";

const DEGREES = /^\s*(-?\d+(?:\.\d+)?)°?\s*([NS])?\s*[,;\s]\s*(-?\d+(?:\.\d+)?)°?\s*([EW])?\s*$/i;

const shortened = ({ lat, lon }) => ({ lat: rounded(lat, 8), lon: rounded(lon, 8) });

/** Points in degrees stay where they are, unless home moves to another site: then they come along. */
function moveHome(mission, place, before) {
  for (const point of before && isFar(before, place) ? geographicPoints(mission) : []) {
    Object.assign(point, shortened(toGeographic(place, toLocal(before, point))));
  }
  mission.origin = { ...mission.origin, ...shortened(place) };
}

export const placeField = (editor) => ({
  label: "Home (latitude, longitude)",
  type: "text",
  optional: true,
  placeholder: "wherever it takes off",
  get: ({ origin }) => origin && `${origin.lat}, ${origin.lon}`,
  set(mission, text) {
    if (text === undefined) return void delete mission.origin;
    const [, lat, south, lon, west] = text.match(DEGREES) ?? [];
    const place = { lat: lat * (/s/i.test(south ?? "") ? -1 : 1), lon: lon * (/w/i.test(west ?? "") ? -1 : 1) };
    if (!(Math.abs(place.lat) <= 90 && Math.abs(place.lon) <= 180)) {
      throw new Refusal("Home: give the latitude and then the longitude in degrees, such as 47.3977, 8.5456.");
    }
    moveHome(mission, place, editor.origin);
  },
});

/** With the part that it needs of its terrain model, or of the dashboard's. */
export const withTerrain = (mission, editor) =>
  mission.terrain || setup.has_terrain ? post("complete", JSON.stringify({ mission, takeoff: editor.takeoff })) : mission;

export async function chooseTerrain(editor, file) {
  checkSize(file.name, file.size, 0.45 * setup.max_file_bytes);
  const whole = { ...editor.mission.terrain, file: { name: file.name, base64: await base64(file) } };
  const takeoff = editor.takeoff ?? fleet.watched?.takeoff;
  const { terrain } = await withTerrain({ ...editor.mission, terrain: whole }, { takeoff });
  editor.edit((mission) => void (mission.terrain = terrain));
}

export class PlaceButtons {
  constructor(editor) {
    this.editor = editor;
    this.pin = button("", () => this.#pin());
    const [west, south, east, north] = setup.bounds ?? [];
    const middle = { lat: (south + north) / 2, lon: (west + east) / 2 };
    this.onMap = button("Put it on the map", () => editor.edit((mission) => moveHome(mission, middle, editor.origin)));
    this.flat = button("No terrain model", () => editor.edit((mission) => assign(mission, ["terrain"], undefined)));
    this.elements = [this.pin, this.onMap, fileButton("Terrain model…", (file) => chooseTerrain(editor, file)), this.flat];
    this.note = h("p", { class: "quiet" });
  }

  show() {
    const { mission, origin } = this.editor;
    const place = origin && `Measured from ${origin.lat.toFixed(6)}, ${origin.lon.toFixed(6)}.`;
    setText(this.note, place ?? "Measured from wherever the drone takes off.");
    setText(this.pin, mission.origin ? "Unpin" : "Pin to the take-off point");
    this.pin.hidden = !Array.isArray(this.editor.pointForm);
    this.onMap.hidden = !setup.bounds || Boolean(origin);
    this.flat.hidden = !mission.terrain;
  }

  #pin() {
    const takeoff = fleet.watched?.takeoff;
    this.editor.edit((mission) => {
      if (mission.origin) delete mission.origin;
      else if (takeoff) mission.origin = shortened(takeoff);
      else throw new Refusal("No drone has told its position yet.");
    });
  }
}
