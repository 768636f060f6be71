// When the views paint and the editor plans. A STOP and its answer would wait behind them, so they pause for it.

const LONGEST_PAUSE = 150; // ms

let pauses = 0;
const postponed = new Set();

/** At once if nothing is paused. Else once, however often it is asked for. */
export function afterPause(work) {
  if (pauses) postponed.add(work);
  else work();
}

export function atNextFrame(paint) {
  requestAnimationFrame(() => (pauses ? atNextFrame(paint) : paint()));
}

export async function pausePainting(untilDone) {
  pauses++;
  try {
    await Promise.race([untilDone, new Promise((resolve) => setTimeout(resolve, LONGEST_PAUSE))]);
  } finally {
    pauses--;
    for (const work of [...postponed]) if (postponed.delete(work)) afterPause(work);
  }
}
