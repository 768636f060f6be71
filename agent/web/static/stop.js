// The bar that is always in view: the drone's state, and STOP.

import { attempt, preventFling, setText, toast } from "./dom.js";
import { ON_MISSION } from "./drone.js";
import { fleet } from "./fleet.js";
import { sentence, status } from "./words.js";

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
  if (event.target.type === "text" && !isFlying) return;
  // Else it would also press whichever button has the focus, which may be Resume.
  event.preventDefault();
  if (event.type === "keydown" && !event.repeat) (event.shiftKey ? stopAll : stopWatched)();
}

/** [stage, words] for the last STOP to a drone, or null. */
export function stopProgress(drone) {
  const { reply, problem, seconds, sentAt, over } = drone?.stopping ?? {};
  if (!sentAt) return null;
  if (!reply && !problem) return ["sent", "sent…"];
  if (!reply) return ["failed", over ? "never answered" : "no answer, still trying"];
  const isRecent = performance.now() - sentAt - 1000 * seconds < ANSWER_SHOWN;
  if (!reply.ok) return isRecent ? ["failed", "refused"] : null;
  const heard = `acknowledged in ${Math.round(1000 * seconds)} ms`;
  if (drone.isIn("stopped") && !drone.isStale) return ["still", "standing still"];
  return drone.isIn("stopping", "stopped") || isRecent ? ["acknowledged", heard] : null;
}

function show() {
  const drone = fleet.watched;
  const [stage, words] = stopProgress(drone) ?? [];
  let { title, detail, tone } = status(drone, fleet.link);
  if (stage === "failed") {
    const refusal = drone.stopping.reply?.error?.message;
    detail = refusal ? sentence(refusal) : "STOP has not arrived: use the transmitter";
    tone = "bad";
  }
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
