// The planner's errors and warnings in the page's own numbers and words.

const LISTS = {
  waypoints: "waypoint",
  keyframes: "keyframe",
  obstacles: "obstacle",
  keep_out: "keep-out zone",
  keep_in: "keep-in zone",
  holes: "hole",
  actions: "action",
  strokes: "stroke",
};
const OPTIONS = {
  terrain: "“Terrain model…”",
  takeoff_altitude: "“Takeoff altitude” under “All settings”",
  flat_terrain: "“The ground is level”",
};
const ITEM = /(?:\b[a-z_]+\.)*\b([a-z_]+)\[(\d+)\]((?:\.[a-z_]+(?![a-z_[]))*)\.?(?=([a-z_]+\[)?)/g;
export const PLACE = /,? at east (-?[\d.]+), north (-?[\d.]+)(?:, up (-?[\d.]+))? m/;

const spaced = (key) => key.replace(/_deg$/, "").replaceAll("_", " ").replaceAll(".", " ").trim();

/** `isMarked`: the views show the spot, so its coordinates can go. */
export function inPageWords(message, isMarked = false) {
  const item = (whole, list, index, keys, next) => {
    const ending = next ? ", " : whole.endsWith(".") ? "." : "";
    return `${LISTS[list] ?? spaced(list)} ${Number(index) + 1}${keys && `, ${spaced(keys)}`}${ending}`;
  };
  const words = message
    .replace(ITEM, item)
    .replace(/\b(?:terrain|limits|geofence|weights|painting|mesh|subject)\.(?!obj|ply|stl|glb|tif)[a-z_]+/g, spaced)
    .replace(/`(\w+)`/g, (_, name) => OPTIONS[name] ?? `“${spaced(name)}”`)
    .replace(/(?<![\w./'"“-])[a-z]+(?:_[a-z]+)+(?![\w/'"”-]|\.\w)/g, spaced);
  return (isMarked ? words.replace(PLACE, " at the red mark") : words).replace(/^./, (first) => first.toUpperCase());
}
