// What the page shows in place of a collection.

import { byId } from "./dom.js";

export function showPlaceholder(title, text = "", { withExample = false } = {}) {
  byId("placeholder-title").textContent = title;
  byId("placeholder-text").textContent = text;
  byId("placeholder-example").hidden = byId("add-first").hidden = !withExample;
  byId("placeholder").hidden = false;
  byId("collection").hidden = true;
}

export function hidePlaceholder() {
  byId("placeholder").hidden = true;
  byId("collection").hidden = false;
}
