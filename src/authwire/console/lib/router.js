// The address holds the page, its filters and what is selected, so every view can be linked to and reloaded.

import { place } from "./place.js";
import { session } from "./session.js";

const BASE = place.base;

let draw = () => {};

export const param = (name) => new URLSearchParams(location.search).get(name) ?? "";

/** The present path as the console spells it, in the portal too. */
export const consolePath = () => location.pathname.replace(BASE, "/admin").replace(/\/$/, "");

/** The address of a path under /admin, for the present tenant unless `params` names another. The portal has its own. */
export function address(adminPath, params = {}) {
  const path = adminPath.replace(/^\/admin/, BASE);
  const all = { tenant: session.role === "root" && session.tenant, ...params };
  if (all.tenant === "default") delete all.tenant;
  const search = new URLSearchParams(Object.entries(all).filter(([, value]) => value));
  return search.size ? `${path}?${search}` : path;
}

export const addressWith = (params) =>
  address(location.pathname, { ...Object.fromEntries(new URLSearchParams(location.search)), ...params });

/** A frame shares its history with the page around it, whose Back button should stay its own. */
const record = (to, push) => history[push && !place.isFramed ? "pushState" : "replaceState"](null, "", to);

/** Changes the address without drawing the page again, for a change that the page has made itself. */
export function setParams(params, { push = false } = {}) {
  record(addressWith(params), push);
}

export function navigate(to, { replace = false } = {}) {
  record(to, !replace);
  draw();
}

/** False for a click that asks for a new tab or window. */
export const isPlainClick = (event) =>
  !(event.button || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey);

export function onNavigate(listener) {
  draw = listener;
  addEventListener("popstate", listener);
  addEventListener("click", (event) => {
    const link = event.target.closest(`a[href^='${BASE}/']`);
    if (!link || event.defaultPrevented || !isPlainClick(event)) return;
    event.preventDefault();
    navigate(link.href);
  });
}
