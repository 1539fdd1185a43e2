// Pinning, banning, deleting and adding. The list itself changes only when the worker says so.

import { post } from "./api.js";
import { byId, confirmed } from "./dom.js";
import { titleOf } from "./format.js";

const TOAST_MS = 4000;
const MARKED = { pinned: "Pinning", banned: "Banning", null: "Removing the mark of" };
let toastTimer;

export function mark(collection, element, kind) {
  const record = { op: "mark", collection, id: element.id, mark: kind };
  return send(record, `${MARKED[kind]} ${titleOf(element)}${collection === "*" ? " in every collection" : ""}`);
}

export async function remove(collection, element) {
  byId("deleting-title").textContent = `Delete ${titleOf(element)}?`;
  if (await confirmed(byId("deleting"))) {
    await send({ op: "delete", collection, id: element.id }, `Deleting ${titleOf(element)}`);
  }
}

/** `onAdded` gets the insert, once Kafka has it. */
export function openAdding(collection, onAdded) {
  const [dialog, form, problem] = ["adding", "adding-form", "adding-error"].map(byId);
  form.reset();
  form.elements.collection.value = collection;
  problem.textContent = "";
  byId("adding-cancel").onclick = () => dialog.close();
  form.onsubmit = async (event) => {
    event.preventDefault();
    try {
      const insert = insertOf(Object.fromEntries(new FormData(form)));
      await post(insert);
      dialog.close();
      toast(`Adding ${titleOf(insert)}`);
      onAdded(insert);
    } catch (error) {
      problem.textContent = error.message.replace(/^Line 1: /, "");
    }
  };
  dialog.showModal();
}

function insertOf({ collection, id, covers, fields }) {
  const items = covers.split(",").map((item) => item.trim()).filter(Boolean);
  return { ...(items.length ? { covers: items } : {}), ...parseFields(fields), op: "insert", collection, id };
}

function parseFields(text) {
  try {
    const fields = JSON.parse(text.trim() || "{}");
    if (fields?.constructor === Object) return fields;
  } catch (error) {
    throw new Error(`The other fields are not JSON: ${error.message}`);
  }
  throw new Error("The other fields must be a JSON object, in braces.");
}

async function send(record, doing) {
  try {
    await post(record);
    toast(doing);
  } catch (error) {
    toast(`${doing} failed. ${error.message}`, 3 * TOAST_MS);
  }
}

function toast(text, milliseconds = TOAST_MS) {
  byId("toast").textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => byId("toast").replaceChildren(), milliseconds);
}
