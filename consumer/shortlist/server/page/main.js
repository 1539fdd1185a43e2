// Starts the page, and opens the collection that the address names.

import { allowsWrites, sleep } from "./api.js";
import { CollectionView } from "./collection.js";
import { showConnection, showFailure } from "./connection.js";
import { byId } from "./dom.js";
import { showPlaceholder } from "./placeholder.js";
import { Sidebar, addressOf } from "./sidebar.js";
import { openAdding } from "./writes.js";

const POLL_MS = 2000;

const sidebar = new Sidebar(refresh);
let view = null;
// A server that comes back may have other settings.
let knowsServer = false;

function route() {
  const name = new URLSearchParams(location.hash.slice(1)).get("collection") || null;
  if (name === (view?.name ?? null)) return;
  view?.close();
  view = name === null ? null : new CollectionView(name);
  sidebar.select(name);
  document.title = name === null ? "Shortlist" : `${name} · Shortlist`;
}

async function refresh() {
  try {
    if (!knowsServer) document.body.classList.toggle("can-write", await allowsWrites());
    knowsServer = true;
    const { status, first } = await sidebar.load();
    if (!view?.connected) showConnection(status);
    if (!view && first !== undefined) openFirst(first);
  } catch (error) {
    knowsServer = false;
    if (!view?.connected) showFailure(error);
  }
}

function openFirst(name) {
  if (name === null) {
    const text = "A collection appears here as soon as a worker has taken its first event.";
    showPlaceholder("No collections yet", text, { withExample: true });
  } else {
    history.replaceState(null, "", addressOf(name));
    route();
  }
}

function add() {
  openAdding(view?.name ?? "default", ({ collection, id }) => {
    if (collection === view?.name) view.explain(id);
    else location.hash = addressOf(collection);
  });
}

byId("add").addEventListener("click", add);
byId("add-first").addEventListener("click", add);
byId("skip").addEventListener("click", () => byId("main").focus());
addEventListener("hashchange", route);
route();
for (;;) {
  await refresh();
  do await sleep(POLL_MS);
  while (document.hidden);
}
