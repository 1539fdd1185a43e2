// Recent changes: who came, who went, and why.

import { byId, h, tag } from "./dom.js";
import { clock, titleOf } from "./format.js";

const MOST_ENTRIES = 60;

/** The steps to a change. Its own lists hold only if the page has seen the change before it. */
export function stepsTo(change, before) {
  const known = new Map([...(before?.members ?? []), ...change.members].map((each) => [each.id, each]));
  const element = (id) => known.get(id) ?? { id };
  const { added, removed, updated } = !before || change.seq === before.seq + 1 ? change : compare(change, before);
  return [
    ...removed.map(({ id, reason, replaced_by: heir }) => ({
      kind: reason,
      element: element(id),
      remark: heir !== undefined && `replaced by ${titleOf(element(heir))}`,
    })),
    ...added.map((id) => ({ kind: "joined", element: element(id) })),
    ...updated.map((id) => ({ kind: "updated", element: element(id) })),
  ];
}

function compare(change, before) {
  const [now, then] = [change, before].map(({ members }) => new Set(members.map(({ id }) => id)));
  const removals = new Map(change.removed.map((removal) => [removal.id, removal]));
  return {
    added: [...now].filter((id) => !then.has(id)),
    removed: [...then].filter((id) => !now.has(id)).map((id) => removals.get(id) ?? { id, reason: "left" }),
    updated: [],
  };
}

export function clearHistory() {
  byId("history").replaceChildren();
  byId("no-history").hidden = false;
}

/** `steps` have a `time` each, and the oldest comes first. */
export function addToHistory(steps, explain) {
  const list = byId("history");
  for (const step of steps.slice(-MOST_ENTRIES)) list.prepend(entry(step, explain));
  while (list.children.length > MOST_ENTRIES) list.lastChild.remove();
  byId("no-history").hidden = list.children.length > 0;
}

function entry({ kind, element, remark, time }, explain) {
  return h(
    "li",
    {},
    tag(kind),
    h("button.link.clipped", { onclick: () => explain(element.id), title: element.id }, titleOf(element)),
    h("time.hint.number", { datetime: time }, clock(time)),
    remark && h("span.aside.hint.clipped", {}, remark),
  );
}
