// Other people's code, which the build puts in vendor/. Each is loaded when it is first needed.

// uPlot fails to load if the language is no valid tag, as "C" is on a Linux with none set.
try {
  Intl.getCanonicalLocales(navigator.language);
} catch {
  Object.defineProperty(navigator, "language", { value: "en" });
}

/** Null if it is missing, as all but charts and pictures works without. */
export const library = (file) => import(`./vendor/${file}`).catch(() => null);

/** For one that is no module, and sets a global variable. */
export const script = (file) =>
  new Promise((resolve) => {
    const src = `/static/vendor/${file}`;
    document.head.append(Object.assign(document.createElement("script"), { src, onload: resolve, onerror: resolve }));
  });
