// When the views paint. A STOP and its answer would wait behind them, so they pause for it.

const LONGEST_PAUSE = 150; // ms

let pauses = 0;

export function atNextFrame(paint) {
  requestAnimationFrame(() => (pauses ? atNextFrame(paint) : paint()));
}

export async function pausePainting(untilDone) {
  pauses++;
  try {
    await Promise.race([untilDone, new Promise((resolve) => setTimeout(resolve, LONGEST_PAUSE))]);
  } finally {
    pauses--;
  }
}
