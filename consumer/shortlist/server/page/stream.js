// Follows /v1/changes. EventSource cannot send a token, so this reads the stream itself.

import { request, sleep } from "./api.js";

// The server sends something every ten seconds.
const SILENCE_MS = 25_000;
const RETRY_MS = 1000;

/** Calls `on.change`, `on.status`, `on.dropped` and `on.failure`, and reconnects until `signal`. */
export async function follow(collection, signal, on) {
  while (!signal.aborted) {
    const attempt = new AbortController();
    try {
      await listen(collection, AbortSignal.any([signal, attempt.signal]), attempt, on);
    } catch (error) {
      if (!signal.aborted && !document.hidden) on.failure(error);
    }
    attempt.abort();
    do await sleep(RETRY_MS);
    while (document.hidden && !signal.aborted);
  }
}

async function listen(collection, signal, attempt, on) {
  const response = await request("changes", { collection }, { signal });
  on.status(response.headers.get("Shortlist-Status"));
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unread = "";
  // A browser opens only six connections to a server, so a tab in the background gives its own up.
  while (!document.hidden) {
    const watchdog = setTimeout(() => attempt.abort(), SILENCE_MS);
    const { value, done } = await reader.read().finally(() => clearTimeout(watchdog));
    if (done) throw new Error("The server ended the stream.");
    const events = (unread + value).split("\n\n");
    unread = events.pop();
    for (const event of events) dispatch(event, on);
  }
}

function dispatch(event, on) {
  const [, kind, data] = event.match(/^(?:event: (\w+)\n)?data: (.*)$/s) ?? [];
  if (kind === "status") on.status(JSON.parse(data).status);
  else if (kind === "dropped") on.dropped();
  else if (data && !kind) on.change(JSON.parse(data));
}
