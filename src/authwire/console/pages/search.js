// What an email, a name or an id finds: users, endpoints, customers, a delivery, and events with where each went.

import { api } from "../lib/api.js";
import { fill, h, painter } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { customerAddress, deliveryAddress, endpointAddress, endpointName } from "../lib/names.js";
import { findUsers } from "../lib/people.js";
import { address, param } from "../lib/router.js";
import { deliveryEntry } from "../panes/delivery-list.js";
import { eventEntry, eventPane } from "../panes/event.js";
import { browser } from "../ui/browser.js";
import { buttonLink } from "../ui/button.js";
import { badge, stateOf } from "../ui/marks.js";
import { customerLabel, pageHeader } from "../ui/parts.js";
import { userRow } from "../ui/person.js";
import { emptyState, liveRegion } from "../ui/states.js";

const WHAT =
  "a whole email, the start of a user's email, name or username, or the ID of an event, aggregate, user, delivery, endpoint or customer";
const MOST = 10;

export function searchPage(signal) {
  const q = param("q").trim();
  if (!q)
    return [
      pageHeader("Search"),
      h("div.card", emptyState("search", "Find out where an event went", `Search for ${WHAT}.`)),
    ];

  const [matches, events] = [h("div.results"), h("div")];
  const showMatches = painter(matches, results);

  async function load() {
    const [users, endpoints, customers, deliveries, found] = await Promise.all([
      findUsers(q, { limit: MOST }),
      api.get("/api/admin/webhooks", { q, limit: MOST }),
      api.get("/api/admin/customers", { q: q.slice(0, 255), limit: MOST }),
      api.get("/api/admin/deliveries", { q, limit: 200 }),
      api.get("/api/admin/events", { q, order: "newest", limit: 1 }),
    ]);
    return {
      users: users.data,
      moreUsers: users.hasMore && address("/admin/users", { q }),
      endpoints: endpoints.data,
      moreEndpoints: endpoints.hasMore && address("/admin/webhooks", { q }),
      customers: customers.data,
      moreCustomers: customers.hasMore && address("/admin/customers", { q }),
      deliveries: deliveries.data.filter(({ id }) => id === q.toLowerCase()),
      hasEvents: found.data.length > 0,
    };
  }

  function show(found) {
    showMatches(found);
    if (found.hasEvents && !events.firstChild) fill(events, eventResults(signal, q));
  }

  const { element } = liveRegion(signal, h("div", matches, events), { load, show, slowness: () => 3 });
  return [pageHeader("Search", ["Results for ", h("strong", q)]), element];
}

function results({ users, moreUsers, endpoints, moreEndpoints, customers, moreCustomers, deliveries, hasEvents }) {
  const groups = [
    group("Users", users, userRow, moreUsers && buttonLink("All matching users", moreUsers)),
    group("Endpoints", endpoints, endpointRow, moreEndpoints && buttonLink("All matching endpoints", moreEndpoints)),
    group("Customers", customers, customerRow, moreCustomers && buttonLink("All matching customers", moreCustomers)),
    group("Delivery", deliveries, deliveryRow),
  ];
  if (hasEvents || groups.some(Boolean)) return groups;
  const text = `Search for ${WHAT}. An event is not found once it has expired, nor a person by their email once erased.`;
  return h("div.card", emptyState("search", "Nothing was found", text));
}

const group = (title, items, row, action) =>
  items.length > 0 &&
  h(
    "div",
    h("div.toolbar", h("h2", title), action && h("div.actions", action)),
    h(
      "ul.rows.card.master",
      { "aria-label": title },
      items.map((item) => h("li", row(item))),
    ),
  );

const endpointRow = (endpoint) =>
  h(
    "div.row.match",
    h(
      "div.stack",
      h(
        "a.stretched.clip",
        { href: endpointAddress(endpoint.id), "data-row": true, "data-key": endpoint.id },
        endpointName(endpoint),
      ),
      h("span.muted.mono.clip", customerLabel(endpoint), endpoint.description ? endpoint.url : endpoint.id),
    ),
    badge(stateOf(endpoint)),
  );

const customerRow = ({ id, endpoints }) =>
  h(
    "div.row.match",
    h("a.stretched.clip", { href: customerAddress(id), "data-row": true, "data-key": id }, id),
    h("span.muted", count(endpoints, "endpoint")),
  );

const deliveryRow = (delivery) =>
  h(
    "a.row.entry",
    { href: deliveryAddress(delivery), "data-row": true, "data-key": delivery.id },
    deliveryEntry(delivery, { named: true }),
  );

function eventResults(signal, q) {
  const { element } = browser(signal, {
    name: "event",
    label: "Events",
    load: (cursor) => api.get("/api/admin/events", { q, order: "newest", cursor }),
    row: eventEntry,
    detail: eventPane,
    empty: () => emptyState("search", "These events are no longer found"),
  });
  const links = [
    buttonLink("Filter these events", address("/admin/events", { q })),
    buttonLink("Their deliveries", address("/admin/deliveries", { q })),
  ];
  return [h("div.toolbar", h("h2", "Events"), h("div.actions", links)), element];
}
