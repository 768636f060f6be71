// Following a subject: one handle for where the drone keeps, with the subject drawn at home.

import { optional } from "../design/fields.js";
import { line, ring } from "../scene/shapes.js";
import { UP } from "../scene/vectors.js";

/** @type {import("../kind").Kind<import("../schemas").Follow>} */
export default {
  title: "Follow",

  starters: {
    Follow: { about: "Keeps near a subject, such as this phone", make: () => ({ offset: [0, -10, 8] }) },
  },

  handles: () => [{ item: ["offset"], path: ["offset"], name: "The drone", label: "D", colour: "plan" }],

  shapes: ({ offset, keep_away: keepAway = 5 }) => [
    line([[0, 0, 0], offset], { colour: "target", width: 1 }),
    ring([0, 0, 0], keepAway, UP, { colour: "bad", dash: [4, 4] }),
  ],

  fields: () => [optional("Keeps away (m)", ["keep_away"], 5)],

  itemFields: (_, item) => [{ label: "From the subject", type: "point", path: item }],
};
