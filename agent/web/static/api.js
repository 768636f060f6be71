// Requests to the dashboard's server.

import { Refusal } from "./dom.js";

export const address = (name, query) => `/api/${name}?${new URLSearchParams(query)}`;

/** A refusal has the `field` and the `place` at fault where the server knows them. */
async function request(name, query, options) {
  let response, answer;
  try {
    response = await fetch(address(name, query), options);
    if (!response.ok) throw Object.assign(new Refusal(await response.text()), { isUnanswered: response.status > 500 });
    const isJson = response.headers.get("Content-Type").startsWith("application/json");
    answer = await (isJson ? response.json() : response.arrayBuffer());
  } catch (error) {
    if (error instanceof Refusal) throw error;
    if (error instanceof SyntaxError) throw new Refusal("This file is not valid JSON.");
    throw Object.assign(new Refusal("The dashboard does not answer."), { isUnanswered: true });
  }
  if (answer?.error) throw Object.assign(new Refusal(answer.error), { field: answer.field, place: answer.place });
  return { answer, version: response.headers.get("ETag") };
}

export const getVersioned = (name, query) => request(name, query);

export const get = async (name, query) => (await request(name, query)).answer;

export const post = async (name, body, query, signal, headers) =>
  (await request(name, query, { method: "POST", body, signal, headers })).answer;

export function postFile(name, file, query) {
  checkSize(file.name, file.size, setup.max_file_bytes);
  return post(name, file, { name: file.name, ...query });
}

export function checkSize(what, bytes, limit) {
  const megabytes = (count) => `${Number((count / 1e6).toFixed(1))} MB`;
  if (bytes > limit) {
    throw new Refusal(`${what} has ${megabytes(bytes)}, and the limit is ${megabytes(limit)}.`);
  }
}

export const setup = await get("setup");
