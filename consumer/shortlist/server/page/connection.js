// Says whether what the page shows is current, and if not, why.

import { byId } from "./dom.js";

const STATES = {
  live: ["Live", ""],
  "no-workers": ["No workers", "No worker is running. Events wait in Kafka until one starts."],
  "no-broker": ["Kafka is away", "The server cannot reach Kafka. This is the last list that it read."],
  starting: ["Starting", "The server is catching up with Kafka."],
  locked: ["Locked", "The server needs a token."],
  offline: ["Disconnected", "The server does not answer. The page keeps trying, and shows what it last heard."],
};

export function showConnection(state, detail = "") {
  const [label, text] = STATES[state] ?? STATES.live;
  byId("connection").className = `connection ${state}`;
  setText(byId("connection"), label);
  setText(byId("banner"), detail || text);
  byId("banner").hidden = !text;
  byId("collection").classList.toggle("stale", Boolean(text) && state !== "no-workers");
}

export function showFailure(error) {
  if (error.status === 503) showConnection("starting", error.message);
  else if (error.status === 401) showConnection("locked");
  else showConnection("offline", error.status ? error.message : "");
}

// A screen reader would announce the same words again.
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}
