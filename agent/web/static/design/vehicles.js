// Choosing the vehicle that the editor plans for, and setting one up.

import { checkSize, post, setup } from "../api.js";
import { Refusal, button, closeSheet, download, fileButton, h, numberInput, setText, sheet } from "../dom.js";
import { base64 } from "../fly/mission.js";

const MAX_BYTES = 100_000;
const KEPT = 8;

export const vehicleName = (vehicle) => vehicle?.name.replace(/\.toml$/i, "") ?? setup.vehicle;

const own = () => JSON.parse(localStorage.getItem("vehicles")) ?? [];
const textOf = (vehicle) => new TextDecoder().decode(Uint8Array.from(atob(vehicle.base64), (each) => each.charCodeAt(0)));

export async function planForFile(editor, file) {
  checkSize(file.name, file.size, MAX_BYTES);
  const vehicle = { name: file.name, base64: await base64(file) };
  localStorage.setItem("vehicles", JSON.stringify([vehicle, ...own().filter(({ name }) => name !== file.name)].slice(0, KEPT)));
  editor.planFor(vehicle);
}

export function chooseVehicle(editor) {
  const others = [...own(), ...setup.vehicles.filter((each) => vehicleName(each) !== setup.vehicle)];
  const row = (vehicle) => {
    const about = vehicle ? textOf(vehicle).match(/^#\s*(.*)/)?.[1] : "The dashboard's own";
    const choose = button([h("b", {}, vehicleName(vehicle)), about], () => (closeSheet(), editor.planFor(vehicle)));
    return h("div", { class: "row" }, choose, vehicle && button("Edit", () => review(editor, vehicleName(vehicle), textOf(vehicle))));
  };
  sheet("Plan for", h("div", { class: "choices" }, [null, ...others].map(row)), button("Set up a vehicle…", () => setUp(editor)));
}

function setUp(editor) {
  const [mass, arm] = [numberInput("Mass as it flies (kg)"), numberInput("From its centre to a motor (m)")];
  const files = {};
  const chooser = (key, label) => {
    const parts = fileButton(label, async (file) => {
      checkSize(file.name, file.size, 0.7 * setup.max_file_bytes);
      files[key] = { name: file.name, base64: await base64(file) };
      setText(parts[0], `${label} ${file.name}`);
    });
    return parts;
  };
  const write = async () => {
    if (!mass.read()) throw new Refusal("Weigh the drone with its battery and camera, and give its mass.");
    const { text } = await post("vehicle", JSON.stringify({ mass: mass.read(), arm_length: arm.read(), ...files }));
    review(editor, "my-drone", text);
  };
  sheet(
    "Set up a vehicle",
    h("p", {}, "Its limits come from the autopilot's parameters, saved by a ground station or held in a log. A flight's log also gives its thrust and drag."),
    h("div", { class: "form" }, mass, arm),
    chooser("parameters", "Parameters…"),
    chooser("log", "Flight log…"),
    button("Work it out", write, { class: "primary" }),
  );
}

function review(editor, name, text) {
  const title = h("input", { type: "text", value: name, "aria-label": "Vehicle's name" });
  const lines = h("textarea", { rows: 14, class: "code", spellcheck: "false", "aria-label": "Vehicle file" }, text);
  const file = () => new File([lines.value], `${title.value || name}.toml`);
  sheet(
    "The vehicle file",
    h("p", {}, "Check the figures that are estimated. The drone plans with its own file, so download this one and install it there."),
    h("label", {}, "Name", title),
    lines,
    button("Download the file", () => download(file().name, { text: lines.value })),
    button("Plan for it", () => planForFile(editor, file()).then(closeSheet), { class: "primary" }),
  );
}
