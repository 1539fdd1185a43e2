// The searchable list of collections.

import { request } from "./api.js";
import { arrange, byId, h } from "./dom.js";
import { counted } from "./format.js";

const PAGE = 100;

export const addressOf = (collection) => `#${new URLSearchParams({ collection })}`;

export class Sidebar {
  #rows = new Map();
  #pages = 1;
  #asked = 0;
  #current = null;

  /** `reload` is called when the user wants other collections than those shown. */
  constructor(reload) {
    byId("search").addEventListener("input", () => {
      this.#pages = 1;
      reload();
    });
    byId("more-collections").addEventListener("click", () => {
      this.#pages += 1;
      reload();
    });
    byId("browse").addEventListener("click", () => browse(!document.body.classList.contains("browsing")));
    byId("collections").addEventListener("click", () => browse(false));
  }

  select(name) {
    this.#current = name;
    for (const [each, row] of this.#rows) {
      row.firstChild.setAttribute("aria-current", each === name ? "page" : "false");
    }
  }

  /** Resolves to the server's status, and the first name unless a search narrows the list. */
  async load() {
    const asked = ++this.#asked;
    const prefix = byId("search").value;
    const { summaries, next, status } = await fetchPages(prefix, this.#pages);
    if (asked === this.#asked) this.#show(summaries, prefix, next);
    return { status, first: prefix ? undefined : (summaries[0]?.collection ?? null) };
  }

  #show(summaries, prefix, next) {
    this.#rows = new Map(summaries.map((summary) => [summary.collection, this.#row(summary)]));
    arrange(byId("collections"), [...this.#rows.values()]);
    this.select(this.#current);
    const none = prefix ? "No name starts with that." : "No collections yet.";
    byId("collections-note").textContent = summaries.length ? "" : none;
    byId("more-collections").hidden = next === null;
  }

  #row({ collection, live }) {
    const row = this.#rows.get(collection) ?? newRow(collection);
    row.querySelector(".hint").textContent = counted(live, "element");
    return row;
  }
}

function newRow(name) {
  const link = h("a", { href: addressOf(name), title: name }, h("span.clipped", {}, name), h("span.hint"));
  return h("li", {}, link);
}

function browse(open) {
  document.body.classList.toggle("browsing", open);
  byId("browse").setAttribute("aria-expanded", open);
}

async function fetchPages(prefix, count) {
  const found = { summaries: [], next: "" };
  for (let page = 0; page < count && found.next !== null; page++) {
    const response = await request("collections", { prefix, after: found.next, limit: PAGE });
    const { collections, next } = await response.json();
    found.summaries.push(...collections);
    found.next = next;
    found.status = response.headers.get("Shortlist-Status");
  }
  return found;
}
