// The rules in force, in words, and the ids that have a mark.

import { byId, h, show, tag } from "./dom.js";
import { counted, duration, number, titleOf } from "./format.js";

const WORDS = {
  k: (k) => [`At most ${counted(k, "member")}`],
  max_per: (limits) => describeLimits("At most", limits),
  min_per: (limits) => describeLimits("At least", limits),
  budget: (budget, { cost }) => [`Total ${cost} at most ${number(budget)}`],
  half_life: (seconds) => [`Worth halves every ${duration(seconds)}`],
  weight: (key) => [`Weighted by ${key}`],
  score_weight: (weight) => (weight ? [`Each adds ${number(weight)} × its score`] : []),
  window: (size) => [`Among the latest ${number(size)}`],
  ttl: (seconds) => [`Elements live ${duration(seconds)}`],
  objective: (name) => (name === "auto" ? [] : [`Objective: ${name}`]),
};

export function showRules(options) {
  const texts = Object.entries(WORDS).flatMap(([name, words]) =>
    options[name] === undefined || options[name] === null ? [] : words(options[name], options),
  );
  show(byId("rules"), ...texts.map((text) => h("li.text", {}, text)));
}

export function showWhyNoRules(text) {
  show(byId("rules"), text && h("li.text.hint", {}, text));
}

/** `view` gives `elementOf(id)`, `explain(id)` and `mark`. */
export function showMarks({ marks, marks_omitted: omitted }, view) {
  byId("marks-card").hidden = marks.length === 0;
  const rest = omitted > 0 && h("li.hint", {}, `and ${number(omitted)} more`);
  show(byId("marks"), ...marks.map((mark) => entry(mark, view)), rest);
}

function entry({ id, mark, collection, expires_at: end }, view) {
  const element = view.elementOf(id);
  const name = titleOf(element);
  const undo = { onclick: () => view.mark(element, null, collection), "aria-label": `Remove the mark of ${name}` };
  const scope = [collection === "*" && "in every collection", end && `until ${new Date(end).toLocaleString()}`];
  return h(
    "li",
    {},
    tag(mark),
    h("button.link.clipped", { onclick: () => view.explain(id), title: id }, name),
    h("button.small.writes", undo, "Remove"),
    scope.some(Boolean) && h("span.aside.hint", {}, scope.filter(Boolean).join(", ")),
  );
}

function describeLimits(bound, limits) {
  return Object.entries(limits).flatMap(([key, limit]) =>
    Object.entries(typeof limit === "number" ? { "*": limit } : limit).map(([value, count]) =>
      value === "*" ? `${bound} ${count} per ${key}` : `${bound} ${count} with ${key} ${value}`,
    ),
  );
}
