// The event feed, newest first.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { param } from "../lib/router.js";
import { chosenSpan, SPAN_PARAMS } from "../lib/spans.js";
import { eventEntry, eventPane } from "../panes/event.js";
import { browser } from "../ui/browser.js";
import { choiceFilter, customerFilter, searchFilter, spanFilter, STATUS_OPTIONS, typeFilter } from "../ui/filters.js";
import { pageHeader } from "../ui/parts.js";
import { emptyState, noMatches } from "../ui/states.js";

const FILTERS = ["status", "customer", "type", "q", ...SPAN_PARAMS];

export function eventsPage(signal) {
  const events = browser(signal, {
    name: "event",
    label: "Events",
    load,
    row: eventEntry,
    detail: eventPane,
    empty: () =>
      FILTERS.some(param)
        ? noMatches("events")
        : emptyState(
            "event",
            "No events yet",
            "Sign-ups, sign-ins and changes to users appear here as they happen, and so do your application's own events.",
          ),
  });
  const types = typeFilter(events.restart);
  const toolbar = h(
    "div.toolbar",
    choiceFilter("status", "Status", STATUS_OPTIONS, events.restart),
    h(
      "div.filters",
      searchFilter(events.restart),
      customerFilter(events.restart),
      types.control,
      spanFilter(events.restart),
    ),
  );
  const header = pageHeader("Events", "What has happened, and whether it reached every endpoint.");
  return [header, toolbar, types.hint, events.element];
}

/** A tab lists events with any delivery of its status. For "Succeeded", there must be one and all must succeed. */
function statusFilter(status) {
  if (status === "pending") return { status }; // an event that no worker has seen has no delivery yet
  return { deliveryStatus: status, status: status === "succeeded" && status };
}

function load(cursor) {
  const filters = { ...statusFilter(param("status")), type: param("type"), q: param("q"), ...chosenSpan() };
  return api.get("/api/admin/events", { order: "newest", cursor, customer: param("customer"), ...filters });
}
