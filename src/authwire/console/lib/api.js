// The admin API, called with the session's key and tenant.

import { request } from "./http.js";
import { expire, session } from "./session.js";

async function call(method, path, options) {
  const { key, tenant } = session;
  try {
    return await request(method, path, { key, tenant, ...options });
  } catch (error) {
    if (error.status === 401 && key && key === session.key) expire();
    throw error;
  }
}

async function every(path, query, tenant = session.tenant) {
  const items = [];
  let page;
  do {
    page = await call("GET", path, { tenant, query: { ...query, limit: 200, cursor: page?.nextCursor } });
    items.push(...page.data);
  } while (page.hasMore);
  return items;
}

export const api = {
  get: (path, query) => call("GET", path, { query }),
  post: (path, body = {}) => call("POST", path, { body }),
  patch: (path, body) => call("PATCH", path, { body }),
  delete: (path, query) => call("DELETE", path, { query }),
  every,
  tenants: () => every("/api/admin/tenants", {}, "default"),
  eventTypes: () => every("/api/admin/event-types"),
};

/** A template tag for paths. An id may come from the address bar, and must stay one segment. */
export const path = (parts, ...values) => String.raw(parts, ...values.map(encodeURIComponent));
