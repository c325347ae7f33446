// The operator's key, kept for as long as the tab is open, and what it may do.

import { ApiError, request } from "./http.js";

const STORED = "authwire.key";
const changes = new EventTarget();
let keyTenant = null;

export const session = {
  key: null,
  role: null,
  notice: "", // why the last session ended, if not by choice
  get canWrite() {
    return this.role === "root" || this.role === "admin";
  },
  /** The root key's tenant is in the address, so that a link means the same to whoever opens it. */
  get tenant() {
    return this.role === "root" ? new URLSearchParams(location.search).get("tenant") || "default" : keyTenant;
  },
};

export const onSessionChange = (listener) => changes.addEventListener("change", listener);

export async function signIn(key) {
  if (!/^[\x20-\x7e]+$/.test(key)) throw new ApiError(401, "That is not a key. Check what was pasted.");
  const { role, tenantId } = await request("GET", "/api/admin/keys/current", { key });
  sessionStorage.setItem(STORED, key);
  keyTenant = tenantId;
  Object.assign(session, { key, role, notice: "" });
  changes.dispatchEvent(new Event("change"));
}

export function signOut(notice = "") {
  sessionStorage.removeItem(STORED);
  Object.assign(session, { key: null, role: null, notice });
  changes.dispatchEvent(new Event("change"));
}

export const expire = () => signOut("The key is no longer accepted. Sign in again.");

/** Takes up the tab's session after a reload. An API that is down is no reason to forget the key. */
export async function resume() {
  const key = sessionStorage.getItem(STORED);
  try {
    if (key) await signIn(key);
  } catch (error) {
    if (error.status !== 401) throw error;
    expire();
  }
}
