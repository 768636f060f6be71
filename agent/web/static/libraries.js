// Other people's code, which the build puts in vendor/. Each is loaded when it is first needed.

/** Null if it is missing, as all but charts and pictures works without. */
export const library = (file) => import(`./vendor/${file}`).catch(() => null);

/** For one that is no module, and sets a global variable. */
export const script = (file) =>
  new Promise((resolve) => {
    const src = `/static/vendor/${file}`;
    document.head.append(Object.assign(document.createElement("script"), { src, onload: resolve, onerror: resolve }));
  });
