// The members. Rows keep their identity, so that arrivals, departures and moves can be seen.

import { arrange, byId, h, show, tag } from "./dom.js";
import { factsOf, number, percent, titleOf } from "./format.js";

const NOTICE_MS = 2500;
const MOST_DEPARTED = 3;
const MOST_FACTS = 8;
const MOST_ANIMATED = 100;

export class Members {
  #list = byId("members");
  #rows = new Map();
  #departed = [];
  #actions;

  /** `actions` has `open`, `mark` and `remove`, which each take a member. */
  constructor(actions) {
    this.#actions = actions;
    this.#list.replaceChildren();
  }

  /** `reasonOf` says why an id left. */
  show(change, reasonOf, isFirst) {
    const largest = Math.max(...change.members.map((member) => member.gain));
    const before = this.#rows;
    this.#rows = new Map();
    change.members.forEach((member, at) => {
      const row = before.get(member.id) ?? new Row(this.#actions, !isFirst);
      row.update(member, at + 1, largest);
      this.#rows.set(member.id, row);
    });
    for (const [id, row] of before) {
      if (!this.#rows.has(id)) this.#depart(row, reasonOf(id));
    }
    this.#departed = this.#departed.filter((row) => !this.#rows.has(row.member.id)).slice(-MOST_DEPARTED);
    this.#arrange();
    byId("no-members").hidden = change.members.length > 0;
    byId("no-members").textContent = change.live
      ? "The rules allow none of the live elements."
      : "This collection is empty. Members appear as elements arrive.";
  }

  close() {
    this.#departed = [];
  }

  #depart(row, reason) {
    row.depart(reason);
    this.#departed.push(row);
    setTimeout(() => {
      if (!this.#departed.includes(row)) return;
      this.#departed = this.#departed.filter((each) => each !== row);
      this.#arrange();
    }, NOTICE_MS);
  }

  #arrange() {
    const rows = [...this.#rows.values()];
    for (const row of this.#departed) rows.splice(row.rank - 1, 0, row);
    const elements = rows.map((row) => row.element);
    glide(elements.slice(0, MOST_ANIMATED), () => arrange(this.#list, elements));
  }
}

class Row {
  #notice = null;
  #drawn = "";

  constructor({ open, mark, remove }, isNews) {
    const button = (onclick) => h("button.small", { onclick });
    this.parts = {
      rank: h("span.rank.number"),
      title: h("button.link.clipped", { onclick: () => open(this.member) }),
      tags: h("span.title"),
      facts: h("div.facts.hint"),
      gain: h("span.number"),
      share: h("span.hint.number", { title: "The part of the collection that is nearest to it" }),
      bar: h("i"),
      pin: button(() => mark(this.member, this.member.pinned ? null : "pinned")),
      ban: button(() => mark(this.member, "banned")),
      remove: button(() => remove(this.member)),
    };
    this.element = assemble(this.parts);
    if (isNews) this.#greet();
  }

  update(member, rank, largestGain) {
    const { parts } = this;
    this.member = member;
    this.rank = rank;
    parts.rank.textContent = rank;
    parts.gain.textContent = `+${number(member.gain)}`;
    parts.share.textContent = member.share === undefined ? "" : percent(member.share);
    parts.bar.style.width = percent(largestGain > 0 ? member.gain / largestGain : 0);
    const drawn = JSON.stringify([member.meta, member.pinned]);
    if (drawn !== this.#drawn) this.#describe();
    this.#drawn = drawn;
  }

  depart(reason) {
    if (this.element.contains(document.activeElement)) byId("main").focus({ preventScroll: true });
    this.element.classList.remove("arrived");
    this.element.classList.add("departed");
    this.#notice = tag(reason);
    show(this.parts.tags, this.#notice);
  }

  #greet() {
    this.element.classList.add("arrived");
    const greeting = (this.#notice = tag("joined", "new"));
    setTimeout(() => {
      this.element.classList.remove("arrived");
      greeting.remove();
      if (this.#notice === greeting) this.#notice = null;
    }, NOTICE_MS);
  }

  #describe() {
    const { parts, member } = this;
    const title = titleOf(member);
    this.element.dataset.id = member.id;
    parts.title.textContent = parts.title.title = title;
    show(parts.tags, member.pinned && tag("pinned"), this.#notice);
    show(parts.facts, ...factsOf(member).slice(0, MOST_FACTS).map(fact));
    label(parts.pin, member.pinned ? "Unpin" : "Pin", title);
    label(parts.ban, "Ban", title);
    label(parts.remove, "Delete", title);
  }
}

function assemble({ rank, title, tags, facts, gain, share, bar, pin, ban, remove }) {
  return h(
    "li.member-row",
    {},
    rank,
    h("div", {}, h("div.title", {}, title, tags), facts),
    h("div.gain", {}, h("span", {}, gain, share), h("span.bar", {}, bar)),
    h("div.actions.writes", {}, pin, ban, remove),
  );
}

const fact = ([key, text]) => h("span.clipped", {}, `${key} `, h("b.text", {}, text));

function label(button, verb, title) {
  button.textContent = verb;
  button.setAttribute("aria-label", `${verb} ${title}`);
}

/** Lets the elements slide from where they are to where `move` puts them. */
function glide(elements, move) {
  const still = matchMedia("(prefers-reduced-motion: reduce)").matches;
  const tops = still ? [] : elements.filter((each) => each.isConnected).map((each) => [each, each.offsetTop]);
  move();
  for (const [element, distance] of tops.map(([each, top]) => [each, top - each.offsetTop])) {
    if (distance) element.animate({ translate: [`0 ${distance}px`, "0 0"] }, { duration: 300, easing: "ease-out" });
  }
}
