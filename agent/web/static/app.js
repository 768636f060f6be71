// Puts the pages together. STOP has a script of its own, and works whatever happens here.

import { DesignPage } from "./design/page.js";
import { closeSheet, notice, setText } from "./dom.js";
import { fleet } from "./fleet.js";
import { FlyPage } from "./fly/page.js";
import { openRoster } from "./fly/roster.js";
import { loadKinds } from "./kinds.js";
import { ReviewPage } from "./review.js";
import { switchTheme } from "./theme.js";

await loadKinds();

export const pages = { fly: new FlyPage(), design: new DesignPage(), review: new ReviewPage(design) };
Object.assign(window, { skyrailPages: pages }); // for a console or a driver that cannot import this

function design(mission) {
  pages.design.library.open(mission);
  location.hash = "design";
}

function showPage() {
  const wanted = location.hash.slice(1);
  const current = Object.hasOwn(pages, wanted) ? wanted : "fly";
  closeSheet();
  notice([]);
  for (const [name, page] of Object.entries(pages)) {
    page.element.hidden = name !== current;
    document.querySelector(`nav [href="#${name}"]`).ariaCurrent = name === current ? "page" : null;
  }
  pages[current].onShow();
}

let wakeLock = null;

/** A phone that locks itself is link loss. Browsers offer this on HTTPS and on loopback only. */
function keepAwake() {
  const isNeeded = fleet.heartbeats().length > 0 && !document.hidden;
  if (isNeeded) {
    wakeLock ??= navigator.wakeLock?.request("screen").catch(() => null);
  } else {
    wakeLock?.then((lock) => lock?.release());
    wakeLock = null;
  }
}

const picker = document.getElementById("picker");
picker.addEventListener("click", openRoster);
fleet.onChange(() => {
  const others = fleet.drones.size - (fleet.watched ? 1 : 0);
  setText(picker, `${fleet.watched?.id ?? "No drone"}${others ? ` +${others}` : ""}`);
  picker.dataset.tone = fleet.watched?.isStale === false ? "good" : "bad";
  keepAwake();
});
document.addEventListener("visibilitychange", keepAwake);
document.querySelector("#theme").addEventListener("click", switchTheme);
document.querySelector("main").prepend(...Object.values(pages).map((page) => page.element));
addEventListener("keydown", (event) => event.key === "Escape" && closeSheet());
addEventListener("hashchange", showPage);
showPage();
