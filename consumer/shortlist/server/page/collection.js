// One collection: follows its changes, and keeps every panel in step with them.

import { get } from "./api.js";
import { Chart } from "./chart.js";
import { showConnection, showFailure } from "./connection.js";
import { openDetails } from "./details.js";
import { byId, h, show } from "./dom.js";
import { ExplanationBox } from "./explanation.js";
import { showFigures } from "./figures.js";
import { clock, counted, number, titleOf } from "./format.js";
import { addToHistory, clearHistory, stepsTo } from "./history.js";
import { Members } from "./members.js";
import { hidePlaceholder, showPlaceholder } from "./placeholder.js";
import { showMarks, showRules, showWhyNoRules } from "./rules.js";
import { follow } from "./stream.js";
import * as writes from "./writes.js";

const FRAME_MS = 250;
const ASK_MS = 1000;
// Rows stay put for this long after the mouse has moved over their buttons, so that a click hits.
const AIM_MS = 1000;
const MOST_REMEMBERED = 2000;
const MOST_SUGGESTED = 50;

export class CollectionView {
  #open = new AbortController();
  #chart = new Chart();
  #latest = null;
  #drawn = null;
  #steps = [];
  #elements = new Map();
  #paused = false;
  #heldUntil = 0;
  #rules = { text: "", options: {}, marks: [], asking: false };
  /** Whether the stream is open, and so says more about the connection than a poll does. */
  connected = false;

  constructor(name) {
    this.name = name;
    this.actions = {
      name,
      elementOf: (id) => this.#elements.get(id) ?? { id },
      explain: (id) => this.explain(id),
      open: (member) => openDetails(member, this.actions),
      mark: (element, kind, home) => writes.mark(home ?? this.#homeOfMark(element.id, kind), element, kind),
      remove: (element) => writes.remove(name, element),
    };
    this.#reset();
    showPlaceholder("Loading…");
    this.#listen();
    this.#every(FRAME_MS, () => this.#draw());
    this.#every(ASK_MS, () => this.#askAgain());
    follow(name, this.#open.signal, {
      change: (change) => this.#take(change),
      status: (status) => ((this.connected = true), showConnection(status)),
      dropped: () => this.#gone("This collection was dropped"),
      failure: (error) => this.#failed(error),
    });
  }

  explain(id) {
    byId("why-id").value = id;
    byId("why").scrollIntoView({ block: "nearest" });
    this.why.ask(id);
  }

  close() {
    this.#open.abort();
    this.why.close();
    this.members.close();
  }

  #reset() {
    this.why?.close();
    this.members?.close();
    this.why = new ExplanationBox(byId("why-answer"), this.actions);
    this.members = new Members(this.actions);
    this.#chart = new Chart();
    this.#latest = this.#drawn = null;
    this.#steps = [];
    this.#rules = { text: "", options: {}, marks: [], asking: false };
    this.#pause(false);
    byId("name").textContent = this.name;
    byId("why").reset();
    clearHistory();
    showWhyNoRules("");
    showMarks({ marks: [] }, this.actions);
  }

  /** A mark that holds in every collection can be removed only from all of them. */
  #homeOfMark(id, kind) {
    const homes = this.#rules.marks.filter((mark) => mark.id === id).map((mark) => mark.collection);
    return kind === null && homes.length && !homes.includes(this.name) ? homes[0] : this.name;
  }

  /** Former members come first, since those are what people ask about. */
  #suggest() {
    const members = new Set(this.#latest?.members.map(({ id }) => id));
    const seen = [...this.#elements.values()].reverse().sort((a, b) => members.has(a.id) - members.has(b.id));
    show(byId("seen"), ...seen.slice(0, MOST_SUGGESTED).map((each) => h("option", { value: each.id }, titleOf(each))));
  }

  #listen() {
    const on = (id, kind, act) => byId(id).addEventListener(kind, act, { signal: this.#open.signal });
    on("pause", "click", () => this.#pause(!this.#paused));
    on("why", "submit", (event) => (event.preventDefault(), this.why.ask(byId("why-id").value)));
    on("why-id", "focus", () => this.#suggest());
    on("members", "click", () => (this.#heldUntil = 0));
    on("members", "pointermove", ({ target }) => {
      if (target.closest(".actions")) this.#heldUntil = Date.now() + AIM_MS;
    });
  }

  #every(milliseconds, act) {
    const timer = setInterval(act, milliseconds);
    this.#open.signal.addEventListener("abort", () => clearInterval(timer));
  }

  #pause(paused) {
    this.#paused = paused;
    byId("pause").textContent = paused ? "Resume" : "Pause";
    byId("pause").classList.toggle("primary", paused);
  }

  #take(change) {
    const before = this.#latest;
    if (change.seq === before?.seq && change.time === before.time) return;
    const steps = stepsTo(change, before).map((step) => ({ ...step, time: change.time }));
    this.#steps = [...this.#steps, ...steps].slice(-MOST_REMEMBERED);
    this.#remember(change.members);
    this.#chart.add(change);
    this.#latest = change;
    if (!before) {
      this.#draw();
      this.#askForRules();
    }
  }

  /** Departed members keep their titles in marks and explanations. */
  #remember(members) {
    for (const member of members) {
      this.#elements.delete(member.id);
      this.#elements.set(member.id, member);
    }
    for (const id of this.#elements.keys()) {
      if (this.#elements.size > MOST_REMEMBERED) this.#elements.delete(id);
      else break;
    }
  }

  #draw() {
    const change = this.#latest;
    if (!change || this.#paused) return;
    if (change !== this.#drawn && Date.now() >= this.#heldUntil) {
      hidePlaceholder();
      const steps = this.#steps.splice(0);
      const reasonOf = (id) => steps.findLast((step) => step.element.id === id)?.kind ?? "left";
      this.members.show(change, reasonOf, !this.#drawn);
      addToHistory(steps, this.actions.explain);
      showFigures(change, this.#rules.options.budget);
      byId("freshness").textContent =
        `Change ${number(change.seq)} at ${clock(change.time)}, after ${counted(change.applied, "event")}`;
      this.#drawn = change;
    }
    this.#chart.draw();
  }

  #askAgain() {
    if (!this.#drawn || !this.connected || this.#paused || document.hidden) return;
    if (this.why.seq !== Infinity) this.why.ask(this.why.id);
    this.#askForRules();
  }

  async #askForRules() {
    const rules = this.#rules;
    if (rules.asking) return;
    rules.asking = true;
    try {
      const answer = await get("rules", { collection: this.name }, this.#open.signal);
      if (rules.text !== JSON.stringify(answer)) this.#showRules(answer);
    } catch (error) {
      if (error.status && !rules.text) showWhyNoRules(error.status === 503 ? "Loading the rules…" : error.message);
    }
    rules.asking = false;
  }

  #showRules(answer) {
    Object.assign(this.#rules, { text: JSON.stringify(answer), options: answer.options, marks: answer.marks });
    showRules(answer.options);
    showMarks(answer, this.actions);
    if (this.#drawn) showFigures(this.#drawn, answer.options.budget);
  }

  #failed(error) {
    this.connected = false;
    if (error.status === 404) this.#gone("No such collection");
    else showFailure(error);
  }

  #gone(title) {
    this.#reset();
    showPlaceholder(title, `“${this.name}” appears here as soon as it has a shortlist.`);
  }
}
