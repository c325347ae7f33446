// What gives access to the tenant: API keys and portal links.

import { createKey, revokeKey, ROLES } from "../dialogs/key-form.js";
import { createPortalLink, revokePortalLink } from "../dialogs/portal-link.js";
import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { findEndpoint } from "../lib/endpoints.js";
import { relativeTime } from "../lib/format.js";
import { customerAddress, endpointAddress, endpointName } from "../lib/names.js";
import { session } from "../lib/session.js";
import { button } from "../ui/button.js";
import { liveList } from "../ui/list.js";
import { tag } from "../ui/marks.js";
import { columnNames, pageHeader, panel } from "../ui/parts.js";
import { emptyState } from "../ui/states.js";

export function keysPage(signal) {
  const keys = liveList(signal, {
    label: "API keys",
    load: (cursor) => api.get("/api/admin/keys", { cursor }),
    row: keyRow,
    heading: columnNames("grant", ["Name", "Role", "Created"]),
    empty: () =>
      emptyState("key", "No keys yet", "Give each program and person a key, and the audit log tells them apart."),
  });
  const names = new Map();
  const links = liveList(signal, {
    label: "Portal links",
    load: (cursor) => loadLinks(cursor, names),
    row: linkRow,
    heading: columnNames("grant", ["Reaches", "Access", "Expires"]),
    empty: () => emptyState("link", "No links in use", "A link is listed until it expires or is revoked."),
  });
  const addKey = button("Create key", createKey, { kind: "primary", icon: "plus", shortcut: "N" });
  const addLink = button("Create link", () => createPortalLink(), { icon: "link" });
  return [
    pageHeader("Keys", "Who can reach this tenant, besides the root key."),
    h(
      "div.panels",
      panel("API keys", "For the API, the command line and this console.", session.canWrite && addKey, keys.element),
      panel(
        "Portal links",
        "They let whoever runs a receiver see its deliveries, replay them and rotate its secret.",
        session.canWrite && addLink,
        links.element,
      ),
    ),
  ];
}

/** `names` keeps each endpoint's name, so that it is fetched only once. */
async function loadLinks(cursor, names) {
  const page = await api.get("/api/admin/portal-links", { cursor });
  for (const { webhookId: id } of page.data) {
    if (id && !names.has(id)) names.set(id, endpointName((await findEndpoint(id)) ?? { url: id }));
  }
  const nameOf = ({ webhookId, customer }) => (webhookId ? names.get(webhookId) : (customer ?? "All endpoints"));
  return { ...page, data: page.data.map((link) => ({ ...link, name: nameOf(link) })) };
}

const row = ({ id, title, may, time, revoke }) =>
  h(
    "div.row.grant",
    h("div.stack", title, h("span.muted.mono.clip", id)),
    h("div.stack", may),
    h("span.muted", time),
    session.canWrite && button("Revoke", revoke, { kind: "small", key: `revoke-${id}` }),
  );

function keyRow(key) {
  const { id, name, role, eventTypes, createdAt } = key;
  return row({
    id,
    title: h("strong.clip", { title: name }, name ?? "Unnamed key"),
    may: [
      h("span", ROLES[role].name),
      eventTypes ? h("div.tags", eventTypes.map(tag)) : h("span.muted", ROLES[role].may),
    ],
    time: [h("span.narrow-only", "Created "), relativeTime(createdAt)],
    revoke: () => revokeKey(key),
  });
}

function linkRow(link) {
  const { id, name, webhookId, customer, readOnly, expiresAt } = link;
  const href = webhookId ? endpointAddress(webhookId) : customer && customerAddress(customer);
  const wider = customer ? "This customer's endpoints" : "For the tenant's own people";
  return row({
    id,
    title: h("strong.clip", { title: name }, href ? h("a", { href }, name) : name),
    may: [
      h("span", readOnly ? "Read only" : "Read and change"),
      h("span.muted", webhookId ? "This endpoint alone" : wider),
    ],
    time: [h("span.narrow-only", "Expires "), relativeTime(expiresAt, { awaited: true })],
    revoke: () => revokePortalLink(link),
  });
}
