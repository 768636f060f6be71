// The drawing of solids, in a thread where no STOP can wait for it.

import { obey } from "./solids_drawing.js";

onmessage = async ({ data }) => {
  const bitmap = await obey(data);
  if (data.camera) postMessage(bitmap, { transfer: bitmap ? [bitmap] : [] });
};
