// A change's figures, and what it warns of.

import { byId, h, show } from "./dom.js";
import { counted, number, plain, provenPercent } from "./format.js";

export function showFigures(change, budget) {
  const { value, upper_bound: bound, sample_size: sample, spent, degraded } = change;
  const proven = degraded ? "Unknown" : provenPercent(bound > 0 ? value / bound : 1);
  const measured = sample < change.live ? `on a sample of ${number(sample)}` : "of the members together";
  show(
    byId("figures"),
    figure("Value", number(value), measured),
    figure("Proven quality", proven, degraded ? "while selection fails" : `no list can beat ${number(bound)}`),
    figure("Members", number(change.members.length), `chosen from ${number(change.live)} live`),
    spent !== undefined && figure("Spent", number(spent), budget ? `of a budget of ${number(budget)}` : "of the budget"),
  );
  show(byId("warnings"), ...warningsOf(change).map((text) => h("li.text", {}, text)));
}

function figure(name, value, remark) {
  return h("div", {}, h("dt", {}, name), h("dd.number", {}, value), h("dd.hint", {}, remark));
}

function warningsOf({ degraded, meta_omitted, ineligible, unmet = [], unmet_omitted }) {
  const listed = unmet.slice(0, 3);
  const others = unmet.length - listed.length + (unmet_omitted ?? 0);
  return [
    degraded && "Selection is failing, so these are the last members that survive. The worker's log has the cause.",
    meta_omitted && "This change was too large for Kafka, so it came without its members' meta.",
    ineligible && `${counted(ineligible, "element")} cannot be chosen: a rule cannot use their meta.`,
    ...listed.map(describeUnmet),
    others && `Not met either: ${counted(others, "more rule")}.`,
  ].filter(Boolean);
}

function describeUnmet({ rule, id, key, value, wanted, members }) {
  if (rule === "pinned") return `${id} is pinned, but other pins take every place.`;
  return `The list should have ${counted(wanted, "member")} with ${key} ${plain(value)}, and has ${members}.`;
}
