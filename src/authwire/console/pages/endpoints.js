// Endpoints, with their health.

import { editAutoDisable } from "../dialogs/auto-disable.js";
import { endpointActions } from "../dialogs/endpoint-actions.js";
import { addEndpoint } from "../dialogs/endpoint-form.js";
import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { ENDPOINTS } from "../lib/endpoints.js";
import { capitalised, relativeTime } from "../lib/format.js";
import { endpointAddress, endpointName } from "../lib/names.js";
import { address, param } from "../lib/router.js";
import { session } from "../lib/session.js";
import { button } from "../ui/button.js";
import { choiceFilter, customerFilter, textFilter } from "../ui/filters.js";
import { liveList } from "../ui/list.js";
import { badge, healthChart, stateOf, tag } from "../ui/marks.js";
import { menu } from "../ui/menu.js";
import { attemptCounts, columnNames, customerLabel, pageHeader } from "../ui/parts.js";
import { emptyState, noMatches } from "../ui/states.js";

const STATES = ["disabled", "failing", "degraded", "held", "healthy", "idle", "off"];
const TAGS_SHOWN = 2;
const FEW = 5; // a customer needs no filters for so many

export function endpointsPage(signal) {
  const counts = new Map(["", ...STATES].map((state) => [state, h("span.tally")]));
  const choices = [...counts].map(([state, tally]) => [state, capitalised(state || "all"), tally]);
  const reload = () => list.restart();
  const isNarrowed = () => Boolean(param("q") || param("customer"));
  const isInUse = () => toolbar.contains(document.activeElement);
  const partial = h(
    "p.hint.partial",
    { hidden: true },
    "The counts and the order cover only the endpoints loaded so far. ",
    !session.isPortal && [h("a", { href: address("/admin/customers") }, "Customers"), " shows all that are failing."],
  );
  const toolbar = h(
    "div.toolbar",
    { hidden: true },
    choiceFilter("state", "Health", choices, () => list.draw()),
    h("div.filters", textFilter("q", "Filter endpoints", reload, { patient: true }), customerFilter(reload)),
  );

  // The worst come first. Each keeps the rank that it arrived with, so that no row moves under the pointer.
  const ranks = new Map();
  async function load(cursor) {
    const page = await loadPage(cursor);
    const endpoints = page.data;
    for (const each of endpoints) if (!ranks.has(each.id)) ranks.set(each.id, STATES.indexOf(stateOf(each)));
    return { ...page, data: endpoints.sort((one, other) => ranks.get(one.id) - ranks.get(other.id)) };
  }

  const list = liveList(signal, {
    label: "Endpoints",
    load,
    row,
    heading: columnNames("endpoint", ["Endpoint", "Events", "Recent deliveries", "Last 24 hours", "Health"]),
    keep: (each) => isIn(param("state"), each),
    empty: (anyLoaded) => (anyLoaded || isNarrowed() ? noMatches("endpoints") : firstSteps()),
    drawn(_, all, hasMore) {
      toolbar.hidden = all.length <= (session.customer ? FEW : 0) && !isNarrowed() && !param("state") && !isInUse();
      partial.hidden = !hasMore;
      for (const [state, tally] of counts) tally.textContent = all.filter((each) => isIn(state, each)).length;
    },
  });

  const add = session.canWrite && button("Add endpoint", addEndpoint, { kind: "primary", icon: "plus", shortcut: "N" });
  const autoDisable =
    session.canWrite && !session.isPortal && button("Automatic disabling", editAutoDisable, { kind: "quiet" });
  return [
    session.customer
      ? pageHeader("Your endpoints", "Where we send your events, as signed webhooks.", add)
      : pageHeader("Endpoints", "Where events are sent, as signed webhooks.", autoDisable, add),
    toolbar,
    partial,
    h("div.card", list.element),
  ];
}

/** The tenant's own endpoints are few enough to come at once. Its customers' come a page at a time. */
async function loadPage(cursor) {
  const [q, customer] = [param("q"), session.customer ?? param("customer")];
  const [own, page] = await Promise.all([
    cursor || customer ? [] : api.every(ENDPOINTS, { q, hasCustomer: "false" }),
    api.get(ENDPOINTS, { q, customer, hasCustomer: "true", cursor, limit: 100 }),
  ]);
  return { ...page, data: [...own, ...page.data] };
}

const isIn = (state, endpoint) => !state || stateOf(endpoint) === state;

const firstSteps = () =>
  emptyState(
    "endpoint",
    "No endpoints yet",
    "An endpoint is a URL of yours. The events that you choose are posted to it, and tried again if it fails.",
    session.canWrite && button("Add your first endpoint", addEndpoint, { icon: "plus" }),
  );

const aside = ({ format, createdAt }) => (session.customer ? ["Added ", relativeTime(createdAt)] : `${format} format`);

function row(endpoint) {
  const { id, url, description, events, health } = endpoint;
  const href = endpointAddress(id);
  const others = events.slice(TAGS_SHOWN);
  return h(
    "div.row.endpoint",
    h(
      "div.stack",
      h("a.stretched.clip", { href, "data-row": true, "data-key": id, title: url }, endpointName(endpoint)),
      h("span.muted.clip", customerLabel(endpoint), description ? h("span.mono", url) : aside(endpoint)),
    ),
    h(
      "div.tags",
      events.slice(0, TAGS_SHOWN).map(tag),
      others.length > 0 && h("span.muted", `+${others.length}`),
      !events.length && h("span.muted", "No events"),
    ),
    healthChart({ recent: health.recent }),
    attemptCounts(health.attempts, health.failures, "attempt"),
    h("div", badge(stateOf(endpoint))),
    session.canWrite &&
      menu(`Actions for ${endpointName(endpoint)}`, Object.values(endpointActions(endpoint)), {
        quiet: true,
        key: `menu-${id}`,
      }),
  );
}
