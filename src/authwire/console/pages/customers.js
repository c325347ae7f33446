// The customers that have an endpoint, failing ones first.

import { deleteCustomer } from "../dialogs/delete-customer.js";
import { createCustomerLink } from "../dialogs/portal-link.js";
import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { customerAddress } from "../lib/names.js";
import { address, navigate, param } from "../lib/router.js";
import { session } from "../lib/session.js";
import { button } from "../ui/button.js";
import { textFilter } from "../ui/filters.js";
import { liveList } from "../ui/list.js";
import { menu } from "../ui/menu.js";
import { columnNames, pageHeader } from "../ui/parts.js";
import { emptyState, noMatches } from "../ui/states.js";

export function customersPage(signal) {
  const list = liveList(signal, {
    label: "Customers",
    load: (cursor) => api.get("/api/admin/customers", { q: param("q"), order: "failing", cursor }),
    row,
    heading: columnNames("customer", ["Customer", "Endpoints", "Health"]),
    empty: () => (param("q") ? noMatches("customers") : firstSteps()),
  });
  const style = { kind: "primary", icon: "link", shortcut: "N" };
  const addLink = session.canWrite && button("Create link", () => createCustomerLink(), style);
  return [
    pageHeader("Customers", "Each has endpoints of its own, which get only its events.", addLink),
    h("div.toolbar", textFilter("q", "Start of a customer's ID", list.restart, { patient: true })),
    h("div.card", list.element),
  ];
}

const firstSteps = () =>
  emptyState(
    "building",
    "No customer has an endpoint yet",
    "Give your events a customer, offer their types to customers in the catalog, and send each customer a link to the portal.",
  );

function row({ id, endpoints, failing }) {
  const open = (page) => () => navigate(address(`/admin/${page}`, { customer: id }));
  const actions = [
    { label: "Overview", icon: "overview", run: open("overview") },
    { label: "Events", icon: "event", run: open("events") },
    { label: "Deliveries", icon: "send", run: open("deliveries") },
    session.canWrite && { label: "Share a portal link", icon: "link", run: () => createCustomerLink(id) },
    session.canWrite && { label: "Delete", icon: "trash", run: () => deleteCustomer(id), danger: true, divided: true },
  ];
  return h(
    "div.row.customer",
    h("a.stretched.clip", { href: customerAddress(id), "data-row": true, "data-key": id, title: id }, id),
    h("span.muted", count(endpoints, "endpoint")),
    h("div", failing ? h("span.badge.bad", `${failing} failing`) : h("span.muted", "None failing")),
    menu(`Actions for ${id}`, actions, { quiet: true, key: `menu-${id}` }),
  );
}
