// The bearer token, which is kept for this tab only and never put in an address.

import { byId, confirmed } from "./dom.js";

const KEY = "shortlist-token";
let asking = null;

export function authorization() {
  const token = sessionStorage.getItem(KEY);
  return token ? { Authorization: `Bearer ${token}` } : {};
}

/** Resolves to whether there is another token to try than the one in the `refused` headers. */
export async function askForToken(refused, toWrite) {
  if (refused.Authorization !== authorization().Authorization) return true;
  asking ??= ask(Boolean(refused.Authorization), toWrite).finally(() => (asking = null));
  return asking;
}

async function ask(hadOne, toWrite) {
  byId("login-title").textContent = toWrite ? "This needs the write token" : "This server needs a token";
  byId("login-text").textContent = hadOne
    ? "The token that you gave does not allow this."
    : "Whoever runs the server has it. It is kept until you close this tab.";
  const given = await confirmed(byId("login"));
  if (given) sessionStorage.setItem(KEY, byId("token").value.trim());
  byId("token").value = "";
  return given;
}
