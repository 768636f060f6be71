// STOP comes first, and works whatever happens to the rest. They must not load side by side:
// WebKit then runs the second before the modules that they share have finished their `await`.

import "./stop.js";

import("./app.js");
