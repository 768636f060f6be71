// The draft of each tab, which outlives a reload. A new tab begins with a copy of the latest one.

const KEPT = 30;
const SMALL = 1_000_000; // letters, up to which a draft is also written at once

// A tab that is duplicated has its twin's session, so each load takes a key of its own.
const earlierKey = Number(sessionStorage.getItem("draft key"));
const key = Date.now() + Math.random();
const isReload = performance.getEntriesByType("navigation").some((entry) => entry.toJSON().type === "reload");

const outcome = (request) =>
  new Promise((resolve) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => resolve(null);
  });

const opening = indexedDB.open("skyrail");
opening.onupgradeneeded = () => opening.result.createObjectStore("drafts").createIndex("at", "at");
const database = outcome(opening);
const store = async (mode) => (await database)?.transaction("drafts", mode).objectStore("drafts");

export async function keepDraft(draft) {
  const isBulky = (draft.mission.mesh?.base64 ?? draft.mission.terrain?.file?.base64)?.length > SMALL;
  const text = isBulky ? null : JSON.stringify(draft);
  if (text?.length < SMALL) sessionStorage.setItem("draft", text);
  else sessionStorage.removeItem("draft");
  const drafts = await store("readwrite");
  if (!drafts) return;
  drafts.put({ draft, at: Date.now() }, key);
  if (isReload) drafts.delete(earlierKey);
  drafts.transaction.oncomplete = () => sessionStorage.setItem("draft key", String(key));
  const oldestFirst = drafts.index("at").getAllKeys();
  oldestFirst.onsuccess = () => oldestFirst.result.slice(0, -KEPT).forEach((each) => drafts.delete(each));
}

/** Null if there is none. */
export async function lastDraft() {
  const small = JSON.parse(sessionStorage.getItem("draft"));
  const drafts = !small && (await store("readonly"));
  const own = drafts && (await outcome(drafts.get(earlierKey)));
  const latest = drafts && !own && (await outcome(drafts.index("at").openCursor(null, "prev")))?.value;
  // Earlier releases kept one mission for all tabs.
  const mission = JSON.parse(localStorage.getItem("draft"));
  return small || (own || latest)?.draft || (mission && { mission });
}
