// The bar that is always in view: the drone's state, STOP, and the alarm for a STOP that fails.

import { alarm, attempt, preventFling, setText, toast } from "./dom.js";
import { ON_MISSION } from "./drone.js";
import { fleet } from "./fleet.js";
import { refusalWords, status } from "./words.js";

const ANSWER_SHOWN = 6000; // ms, for an answer that no state follows from

const find = (id) => document.getElementById(id);
const everyDrone = () => [...fleet.drones.values()];

function stopWatched() {
  if (fleet.watched) fleet.watched.stop();
  else toast("There is no drone to stop.", "bad");
}

function stopAll() {
  for (const drone of everyDrone()) drone.stop();
}

/** On the press itself, not on its release. A keyboard's or screen reader's click has no press. */
function onPress(element, action) {
  element.addEventListener("pointerdown", attempt(action));
  element.addEventListener("click", (event) => event.detail === 0 && action());
  preventFling(element);
}

/** The space bar is a letter only in a text field, and only while nothing flies a mission. */
function onSpace(event) {
  if (event.key !== " ") return;
  const isFlying = everyDrone().some((drone) => drone.isIn(...ON_MISSION));
  if (["text", "textarea"].includes(event.target.type) && !isFlying) return;
  // Else it would also press whichever button has the focus, which may be Resume.
  event.preventDefault();
  if (event.type === "keydown" && !event.repeat) (event.shiftKey ? stopAll : stopWatched)();
}

/** [stage, words] for the last STOP to a drone, or null. */
export function stopProgress(drone) {
  if (!drone?.stopping) return null;
  const { reply, seconds, over, isUnconfirmed, isFailing, answerAge } = drone.stopping;
  if (isFailing) return ["failed", reply ? "refused" : over ? "never answered" : "no answer, still trying"];
  if (isUnconfirmed) return ["sent", "sent…"];
  if (drone.isIn("stopped") && !drone.isStale) return ["still", "standing still"];
  const isShown = reply?.ok && (drone.isIn("stopping", "stopped") || answerAge < ANSWER_SHOWN);
  return isShown ? ["acknowledged", `acknowledged in ${Math.round(1000 * seconds)} ms`] : null;
}

const names = (drones) => drones.map(({ id }) => id).join(", ");

function alarmWords(failing) {
  const silent = failing.filter(({ stopping }) => !stopping.reply);
  const refused = failing.filter(({ stopping }) => stopping.reply);
  const again = silent.some(({ stopping }) => stopping.over) ? ", or stop it again" : "";
  return [
    ...(silent.length ? [`No answer to STOP from ${names(silent)}. Use the transmitter${again}.`] : []),
    ...refused.map(({ id, stopping }) => `${id} refused STOP. ${refusalWords(stopping.reply)}`),
  ].join("\n");
}

/** While any drone has not confirmed its STOP, that outranks the state of the watched one. */
function headline(unconfirmed, failing) {
  const usual = status(fleet.watched, fleet.link);
  if (!unconfirmed.length) return usual;
  if (!failing.length) return { title: "STOP sent", detail: `Waiting for ${names(unconfirmed)}`, tone: "warn" };
  const isRefused = failing.every(({ stopping }) => stopping.reply);
  const detail = `STOP ${isRefused ? "was refused by" : "has not arrived at"} ${names(failing)}`;
  // A refusal may stand for a whole flight home, and that drone's own state misleads nobody.
  const title = isRefused && failing.includes(fleet.watched) ? usual.title : "STOP not confirmed";
  return { title: fleet.link.problem ?? title, detail, tone: "bad" };
}

function show() {
  const drone = fleet.watched;
  const unconfirmed = everyDrone().filter(({ stopping }) => stopping?.isUnconfirmed);
  const failing = unconfirmed.filter(({ stopping }) => stopping.isFailing);
  const { title, detail, tone } = headline(unconfirmed, failing);
  let [stage, words] = stopProgress(drone) ?? [];
  if (unconfirmed.length && !unconfirmed.includes(drone)) {
    [stage, words] = [failing.length ? "failed" : "sent", drone?.id];
  }
  alarm(alarmWords(failing));
  setText(find("state"), title);
  setText(find("reason"), detail);
  find("status").dataset.tone = tone ?? "calm";
  find("stop").dataset.stage = stage ?? "";
  setText(find("stop-note"), words ?? (fleet.drones.size > 1 ? (drone?.id ?? "") : ""));
  const stages = everyDrone().map((each) => stopProgress(each)?.[0]).filter(Boolean);
  const answered = stages.filter((each) => each === "acknowledged" || each === "still").length;
  find("stop-all").hidden = fleet.drones.size < 2;
  setText(find("stop-all-note"), `${stages.length > 1 ? `${answered} of ` : ""}${fleet.drones.size}`);
}

onPress(find("stop"), stopWatched);
onPress(find("stop-all"), stopAll);
for (const type of ["keydown", "keyup"]) addEventListener(type, onSpace, { capture: true });
fleet.onChange(show);
