// The pieces that pages and detail panes are laid out with.

import { h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { customerAddress } from "../lib/names.js";
import { session } from "../lib/session.js";
import { copyButton } from "./button.js";

export const pageHeader = (title, text, ...actions) =>
  h("div.page-header", h("div", h("h1", title), h("p.muted", text)), h("div.actions", actions));

/** A card under a title, with an `action` beside it. */
export const panel = (title, text, action, content) =>
  h(
    "section.card.titled-card",
    { "aria-label": title },
    h("header", h("div", h("h2", title), h("p.muted", text)), action),
    content,
  );

/** The line above a list whose rows have the classes `kind`. */
export const columnNames = (kind, names) =>
  h(
    `div.row.${kind}.column-names`,
    { "aria-hidden": "true" },
    names.map((name) => h("span", name)),
  );

/** How many attempts or calls there were in the last day, and how many of them failed. */
export const attemptCounts = (total, failures, noun) =>
  h(
    "div.stack.attempt-counts",
    { title: "In the last 24 hours" },
    total ? h("span", count(total, noun)) : h("span.muted", `No ${noun}s`),
    total > 0 && (failures ? h("span.bad", `${failures.toLocaleString()} failed`) : h("span.muted", "None failed")),
  );

export const section = (title, ...content) => h("section.section", h("h3", title), content);

/** Takes `[name, ...value]` entries, and leaves out those that are false. */
export const facts = (...entries) =>
  h(
    "dl.facts",
    entries.filter(Boolean).map(([name, ...value]) => h("div", h("dt", name), h("dd", value))),
  );

/** Whose an endpoint, event or delivery is. A customer is not shown its own label, which is the tenant's name for it. */
const shownCustomer = ({ customer }) => !session.customer && customer;

export const customerFact = (item) =>
  shownCustomer(item) && ["Customer", identifier("customer", item.customer, customerAddress(item.customer))];

/** For a row. It comes before the row's other words. */
export const customerLabel = (item) => shownCustomer(item) && [h("span.customer-label", item.customer), " · "];

export const identifier = (what, id, href) => [h(href ? "a.mono" : "span.mono", { href }, id), copyButton(what, id)];
