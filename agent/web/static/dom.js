// Building the page. Text only ever enters it as text nodes.

const TOAST_LASTS = 8000; // ms
const SHEET_LINGERS = 400; // ms

/** @returns {any} */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), attempt(value));
    else if (value === true) element.setAttribute(name, "");
    else if (value !== false && value != null) element.setAttribute(name, value);
  }
  fill(element, children);
  return element;
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export const button = (label, onclick, attributes) =>
  h("button", { type: "button", onclick, ...attributes }, label);

export const card = (title, ...children) =>
  h("section", { class: "card" }, title && h("h2", {}, title), children);

/** Pairs of a name and a value; those without a value are left out. */
export const facts = (pairs) =>
  h(
    "dl",
    { class: "facts" },
    pairs.map(([name, value]) => value && h("div", {}, h("dt", {}, name), h("dd", {}, value))),
  );

/** Something to tell the operator, as opposed to a fault of the page. */
export class Refusal extends Error {
  /** The server could not be reached, so nothing is known of the request itself. */
  isUnanswered = false;
}

/** The action, with its refusals shown. */
export const attempt =
  (action) =>
  async (...values) => {
    try {
      await action(...values);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      toast(error.message, "bad");
    }
  };

// Messages have a place of their own in the bar, of a fixed size, so they cover and move nothing.

/** Stays until it is replaced. */
export function alarm(message) {
  const element = document.querySelector("#alarm");
  if (message && message !== element.textContent) element.parentElement.scrollTop = 0;
  setText(element, message);
}

/** What holds on the page that is open. It gives way to a toast. */
export function notice(lines) {
  setText(document.querySelector("#notice"), lines.join("\n"));
}

export function toast(message, tone = "good") {
  const note = h("p", { class: `toast ${tone}`, onclick: () => note.remove() }, message);
  document.querySelector("#toasts").replaceChildren(note);
  document.querySelector("#messages").scrollTop = 0;
  setTimeout(() => note.remove(), tone === "good" ? TOAST_LASTS / 3 : TOAST_LASTS);
}

/** Never a modal dialog, which would put STOP out of reach and hold up the heartbeat. */
export function sheet(title, ...children) {
  const backdrop = document.querySelector("#sheet");
  const heading = h("header", {}, h("h2", {}, title), button("Cancel", closeSheet));
  const panel = h("div", { role: "dialog", "aria-label": title, tabindex: -1 }, heading, children);
  backdrop.replaceChildren(panel);
  panel.focus();
  return panel;
}

export const isSheetOpen = () => Boolean(document.querySelector("#sheet [role=dialog]"));

export function closeSheet() {
  if (isSheetOpen()) catchTaps();
}

let lingering = null;

/** Closes any sheet. On Fly its backdrop lingers, or a tap for what has just gone could press Return. */
export function catchTaps(milliseconds = SHEET_LINGERS) {
  const backdrop = document.querySelector("#sheet");
  backdrop.replaceChildren();
  backdrop.classList.add("lingering");
  clearTimeout(lingering);
  lingering = setTimeout(() => backdrop.classList.remove("lingering"), milliseconds);
}

/**
 * For an element that takes drags. After a quick one Chromium begins a fling, even where nothing may
 * scroll, and spends the next tap on ending it: that button gets no click.
 */
export function preventFling(element) {
  let start = null;
  const onMove = (event) => {
    const { clientX, clientY } = event.targetTouches[0];
    const isVertical = Math.abs(clientY - start.clientY) > Math.abs(clientX - start.clientX);
    const scrolls = isVertical && getComputedStyle(element).touchAction === "pan-y";
    if (event.cancelable && !scrolls) event.preventDefault();
  };
  element.addEventListener("touchstart", (event) => ([start] = event.targetTouches), { passive: true });
  element.addEventListener("touchmove", onMove, { passive: false });
}

export function fileButton(label, onFile, attributes) {
  const onchange = async () => {
    const [file] = input.files;
    input.value = "";
    if (file) await onFile(file);
  };
  const input = h("input", { type: "file", hidden: true, "aria-label": label, onchange });
  return [button(label, () => input.click(), attributes), input];
}

/** Hands a file to the browser to save: some text, or what is at an address. */
export function download(name, { text = null, href = URL.createObjectURL(new Blob([text])) }) {
  h("a", { href, download: name }).click();
  if (text !== null) setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** A labelled input for a sheet. Its `read()` gives the number, or undefined if it is empty. */
export function numberInput(label, attributes) {
  const input = h("input", { type: "number", step: "any", "aria-label": label, ...attributes });
  return Object.assign(h("label", {}, label, input), { read: () => (input.value === "" ? undefined : input.valueAsNumber) });
}

export function clock(seconds) {
  const whole = Math.round(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

/** A number with its unit, or a dash for one that is unknown. */
export const measure = (value, unit, digits = 1) =>
  Number.isFinite(value) ? `${Number(value.toFixed(digits)).toFixed(digits)} ${unit}` : "–";
