// Requests to the dashboard's server.

import { Refusal } from "./dom.js";

async function request(name, query, options) {
  let response, answer;
  try {
    response = await fetch(`/api/${name}?${new URLSearchParams(query)}`, options);
    if (!response.ok) throw new Refusal(await response.text());
    const isJson = response.headers.get("Content-Type").startsWith("application/json");
    answer = await (isJson ? response.json() : response.arrayBuffer());
  } catch (error) {
    if (error instanceof Refusal) throw error;
    throw new Refusal(
      error instanceof SyntaxError ? "This file is not valid JSON." : "The dashboard does not answer.",
    );
  }
  if (answer?.error) throw new Refusal(answer.error);
  return answer;
}

export const get = (name, query) => request(name, query);

export const post = (name, body, query, signal) =>
  request(name, query, { method: "POST", body, signal });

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
