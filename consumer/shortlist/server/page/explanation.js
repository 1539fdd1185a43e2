// Asks why an element is or is not a member, and shows the answer in a box.

import { getOnceLoaded } from "./api.js";
import { h, show, tag } from "./dom.js";
import { number, titleOf } from "./format.js";

const MOST_RIVALS = 6;
const LABELS = { over_budget: "over budget", unknown: "not live" };

export class ExplanationBox {
  #asking = new AbortController();
  #shown = "";
  id = null;
  /** The change of which the answer is true. It is Infinity while there is none to renew. */
  seq = Infinity;

  /** `view` gives the collection's `name`, `elementOf(id)`, `explain(id)` and `mark`. */
  constructor(box, view) {
    this.box = box;
    this.view = view;
    show(box);
  }

  async ask(id) {
    this.close();
    this.#asking = new AbortController();
    const { signal } = this.#asking;
    if (id !== this.id) this.#say("Asking…");
    this.id = id;
    try {
      const query = { collection: this.view.name, id };
      this.#answer(await getOnceLoaded("explain", query, signal, (text) => this.#say(text)));
    } catch (error) {
      if (!signal.aborted) this.#say(error.message, "error");
    }
  }

  close() {
    this.#asking.abort();
    this.seq = Infinity;
  }

  #say(text, kind = "hint") {
    this.#shown = "";
    show(this.box, h(`p.text.${kind}`, {}, text));
  }

  #answer({ seq, ...answer }) {
    this.seq = seq;
    if (this.#shown === JSON.stringify(answer)) return;
    this.#shown = JSON.stringify(answer);
    const { status, message, rivals } = answer;
    const element = this.view.elementOf(this.id);
    const relation = status === "capped" ? "Its group is filled by" : "Overlaps with";
    show(
      this.box,
      h("p.verdict.text", {}, tag(status, LABELS[status]), " ", ...titled(message, element)),
      answer.alone !== null && h("p.hint", {}, worth(answer)),
      rivals.length > 0 && h("p.rivals", {}, h("span.hint", {}, relation), ...this.#rivals(rivals)),
      h("div.actions.writes", {}, ...this.#buttons(status, element)),
    );
  }

  #rivals(ids) {
    const { elementOf, explain } = this.view;
    return ids
      .slice(0, MOST_RIVALS)
      .map((id) => h("button.link.clipped", { onclick: () => explain(id) }, titleOf(elementOf(id))));
  }

  #buttons(status, element) {
    const button = (text, mark) => h("button.small", { onclick: () => this.view.mark(element, mark) }, text);
    if (["pinned", "banned", "given"].includes(status)) return [button("Remove the mark", null)];
    return status === "unknown" ? [] : [button("Pin it", "pinned"), button("Ban it", "banned")];
  }
}

/** A message begins with the id, and a reader knows the element better by its title. */
function titled(message, element) {
  if (!message.startsWith(element.id)) return [message];
  return [h("b.text", { title: element.id }, titleOf(element)), message.slice(element.id.length)];
}

function worth({ status, alone, gain }) {
  const isMember = status === "member" || status === "pinned";
  const effect = isMember ? "the list would lose" : "it would add";
  return `Alone it is worth ${number(alone)}, and ${effect} ${number(gain)}${isMember ? " without it" : ""}.`;
}
