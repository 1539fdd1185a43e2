// One member up close: why it is there, its meta, and the elements that it stands for.

import { getOnceLoaded } from "./api.js";
import { byId, h } from "./dom.js";
import { ExplanationBox } from "./explanation.js";
import { counted, factsOf, titleOf } from "./format.js";

const PAGE = 25;

export function openDetails(member, view) {
  const dialog = byId("details");
  const open = new AbortController();
  const andClose = (act) => (...given) => {
    dialog.close();
    act(...given);
  };
  const actions = { ...view, explain: andClose(view.explain), mark: andClose(view.mark) };
  const box = new ExplanationBox(byId("details-answer"), actions);
  byId("details-title").textContent = titleOf(member);
  byId("details-meta").textContent = JSON.stringify({ id: member.id, meta: member.meta }, null, 2);
  byId("represented").hidden = member.share === undefined;
  dialog.addEventListener("close", () => (open.abort(), box.close()), { once: true });
  dialog.showModal();
  box.ask(member.id);
  if (member.share !== undefined) {
    byId("represented-list").replaceChildren();
    byId("represented-title").textContent = "Counting the elements nearest to it…";
    showRepresented({ collection: view.name, id: member.id, limit: PAGE }, open.signal);
  }
}

async function showRepresented(query, signal) {
  const [title, more] = [byId("represented-title"), byId("more-represented")];
  more.hidden = true;
  try {
    const say = (text) => (title.textContent = text);
    const { total, elements, next } = await getOnceLoaded("represented", query, signal, say);
    say(`It stands for ${counted(total, "element")}, the most similar first`);
    byId("represented-list").append(...elements.map(entry));
    more.hidden = next === null;
    more.onclick = () => showRepresented({ ...query, after: next }, signal);
  } catch (error) {
    if (!signal.aborted) title.textContent = error.message;
  }
}

function entry(element) {
  const facts = factsOf(element).map((pair) => pair.join(" ")).join(" · ");
  return h(
    "li",
    {},
    h("span.hint.number", { title: "Similarity" }, element.similarity.toFixed(2)),
    h("span.text", {}, titleOf(element)),
    facts && h("span.aside.hint.clipped", {}, facts),
  );
}
