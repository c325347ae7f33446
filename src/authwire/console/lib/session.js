// The operator's key or the portal link's token, kept for as long as the tab is open, and what it may do.

import { ApiError, request } from "./http.js";
import { place } from "./place.js";
import { tabStorage } from "./storage.js";

const { isPortal } = place;
// Each place's is stored apart, so that an operator who tries a portal link stays signed in to the console.
const STORED = isPortal ? `authwire.portal${place.tenant ? `.${place.tenant}` : ""}` : "authwire.key";
const changes = new EventTarget();
let keyTenant = null;

export const session = {
  isPortal,
  key: null,
  role: null,
  notice: "", // why the last session ended, if not by choice
  webhookId: null, // only a portal link has this and the next three
  customer: null,
  readOnly: false,
  expiresAt: null,
  get canWrite() {
    return this.role === "root" || this.role === "admin" || (this.role === "portal" && !this.readOnly);
  },
  /** Whether it may add, hold, turn off and delete endpoints and change all their settings. A link to one endpoint may not. */
  get canManageEndpoints() {
    return this.canWrite && !this.webhookId;
  },
  /** The root key's tenant is in the address, so that a link means the same to whoever opens it. */
  get tenant() {
    return this.role === "root" ? new URLSearchParams(location.search).get("tenant") || "default" : keyTenant;
  },
};

export const onSessionChange = (listener) => changes.addEventListener("change", listener);

export async function signIn(key) {
  if (!/^[\x20-\x7e]+$/.test(key)) throw new ApiError(401, "That is not a key. Check what was pasted.");
  const current = await request("GET", "/api/admin/keys/current", { key });
  const { role, tenantId, webhookId, customer, readOnly, expiresAt } = current;
  if ((role === "portal") !== isPortal) {
    throw new ApiError(401, "That is the token of a portal link. Open the link itself, or use an API key.");
  }
  // This tenant chose who may frame the page, and must not thereby choose for another.
  if (place.tenant && place.tenant !== tenantId) throw new ApiError(401, "That link is for another portal.");
  tabStorage.setItem(STORED, key);
  keyTenant = tenantId;
  Object.assign(session, { key, role, webhookId, customer, readOnly, expiresAt, notice: "" });
  changes.dispatchEvent(new Event("change"));
}

export function signOut(notice = "") {
  tabStorage.removeItem(STORED);
  Object.assign(session, { key: null, role: null, notice });
  changes.dispatchEvent(new Event("change"));
}

export function expire() {
  // The page around may then load a new link. One that never worked is not reported, or the two could go round for ever.
  if (place.isFramed && session.role) parent.postMessage({ type: "portal.expired" }, "*");
  signOut(isPortal ? "This link has expired or was revoked" : "The key is no longer accepted. Sign in again.");
}

/** Moves a portal link's token out of the address, where it could be seen, bookmarked or passed on by mistake. */
function takeToken() {
  if (!isPortal || !location.hash) return;
  tabStorage.setItem(STORED, location.hash.slice(1));
  history.replaceState(null, "", location.pathname + location.search);
}

/** Takes up the tab's session after a reload. An API that is down is no reason to forget the key. */
export async function resume() {
  takeToken();
  // Opening a second link in this tab may change only the fragment, which loads nothing.
  addEventListener("popstate", (event) => {
    if (!isPortal || !location.hash) return;
    event.stopImmediatePropagation(); // drawing a page would drop the token from the address
    location.reload();
  });
  const key = tabStorage.getItem(STORED);
  try {
    if (key) await signIn(key);
  } catch (error) {
    if (error.status !== 401 && !(isPortal && error.status === 403)) throw error;
    expire();
  }
}
