// The colours of style.css, for canvases; and the switch between the dark and the sunlight theme.

const root = document.documentElement;
const known = new Map();
const listeners = [];

root.dataset.theme = localStorage.getItem("theme") ?? "dark";

export function colour(name) {
  if (!known.has(name)) known.set(name, getComputedStyle(root).getPropertyValue(`--${name}`).trim());
  return known.get(name);
}

export const onThemeChange = (listener) => listeners.push(listener);

export function switchTheme() {
  root.dataset.theme = root.dataset.theme === "dark" ? "sunlight" : "dark";
  localStorage.setItem("theme", root.dataset.theme);
  known.clear();
  for (const listener of listeners) listener();
}
