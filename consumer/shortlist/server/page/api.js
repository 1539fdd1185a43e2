// Calls to the server. Paths are relative, so that the page works behind a proxy's prefix.

import { askForToken, authorization } from "./login.js";

export class Refused extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const sleep = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));

/** Resolves to a good response. It throws `Refused`, with the status 0 if nothing answers. */
export async function request(route, query, options = {}) {
  for (;;) {
    const headers = authorization();
    const response = await send(`v1/${route}?${new URLSearchParams(query)}`, { ...options, headers });
    if (response.ok) return response;
    const writes = options.method === "POST";
    const needsToken = response.status === 401 || (writes && response.status === 403);
    if (!needsToken || !(await askForToken(headers, writes))) throw await refusalOf(response);
  }
}

export async function get(route, query, signal) {
  return (await request(route, query, { signal })).json();
}

/** Like `get`, but asks again for as long as the server says that it is loading. */
export async function getOnceLoaded(route, query, signal, onWait) {
  for (;;) {
    try {
      return await get(route, query, signal);
    } catch (error) {
      if (error.status !== 503) throw error;
      onWait(error.message);
      await sleep(1000);
    }
  }
}

export function post(record) {
  return request("events", {}, { method: "POST", body: JSON.stringify(record) });
}

export async function allowsWrites() {
  return "/v1/events" in (await (await send("openapi.json")).json()).paths;
}

async function send(url, options) {
  try {
    return await fetch(url, options);
  } catch (error) {
    if (options?.signal?.aborted) throw error;
    throw new Refused(0, "The server does not answer.");
  }
}

async function refusalOf(response) {
  // A proxy may answer in the server's place, and not in JSON.
  const body = await response.json().catch(() => ({}));
  const message = body.message ?? `the server answered ${response.status}`;
  return new Refused(response.status, `${message[0].toUpperCase()}${message.slice(1)}.`);
}
