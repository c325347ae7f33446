// Deliveries under their filters, beside the selected one.

import { replayMatching } from "../dialogs/bulk-replay.js";
import { api, path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count, duration, relativeTime } from "../lib/format.js";
import { endpointName, subjectName, targetName } from "../lib/names.js";
import { param } from "../lib/router.js";
import { session } from "../lib/session.js";
import { chosenSpan, SPAN_PARAMS } from "../lib/spans.js";
import { browser, entry } from "../ui/browser.js";
import { button } from "../ui/button.js";
import { choiceFilter, endpointFilters, searchFilter, spanFilter, STATUS_OPTIONS, typeFilter } from "../ui/filters.js";
import { shownStatus, statusMark } from "../ui/marks.js";
import { customerLabel } from "../ui/parts.js";
import { noMatches } from "../ui/states.js";
import { deliveryPane } from "./delivery.js";

const FILTERS = ["status", "customer", "webhookId", "type", "q", ...SPAN_PARAMS];
const REPLAYABLE = ["", "failed", "cancelled"];

/**
 * `endpoint()` gives the one endpoint to list, and `status` is the one status. Without them the operator chooses.
 * Gives the list, and the button that replays all that matches, for the page to place.
 */
export function deliveryList(signal, { label, endpoint, status, empty }) {
  const chosen = (name) => param(name) || undefined;
  const filters = () => ({
    status: status ?? chosen("status"),
    customer: endpoint ? undefined : chosen("customer"),
    webhookId: endpoint ? undefined : chosen("webhookId"),
    type: chosen("type"),
    q: chosen("q"),
    ...chosenSpan(),
  });
  const source = endpoint ? path`/api/admin/webhooks/${endpoint().id}/deliveries` : "/api/admin/deliveries";
  const replay = h("div", { hidden: true }, session.canWrite && button("Replay all…", replayAll, { icon: "retrying" }));

  const deliveries = browser(signal, {
    name: "delivery",
    label,
    load: (cursor) => api.get(source, { ...filters(), cursor }),
    row: (delivery) => deliveryEntry(delivery, { named: !endpoint }),
    detail: (showing, id) => deliveryPane(showing, id, endpoint),
    preferred: (each) => each.status === "failed" || each.status === "retrying",
    empty: () => (FILTERS.some(param) ? noMatches(label.toLowerCase()) : empty()),
    drawn(shown) {
      replay.hidden = !shown.length || !REPLAYABLE.includes(filters().status ?? "") || endpoint?.().isActive === false;
    },
  });

  const endpoints = !endpoint && endpointFilters(deliveries.restart);
  const types = typeFilter(deliveries.restart);

  function replayAll() {
    if (endpoint) replayMatching({ ...filters(), webhookId: endpoint().id }, endpointName(endpoint()));
    else replayMatching(filters(), endpoints.chosenName());
  }

  const toolbar = h(
    "div.toolbar",
    !status && choiceFilter("status", "Status", STATUS_OPTIONS, deliveries.restart),
    h(
      "div.filters",
      searchFilter(deliveries.restart),
      endpoints && endpoints.controls,
      types.control,
      spanFilter(deliveries.restart),
    ),
  );
  return { element: h("div", toolbar, types.hint, deliveries.element), replay };
}

/** A `named` row says which endpoint it went to. */
export function deliveryEntry(delivery, { named }) {
  const { status, eventType, createdAt, attempts, error, nextRetryAt, waitingFor, isHeld } = delivery;
  const last = attempts.at(-1);
  const success = last && `${last.statusCode ? `HTTP ${last.statusCode}` : "Done"} in ${duration(last.durationMs)}`;
  const outcomes = { succeeded: success, pending: error ?? "Waiting to be sent", cancelled: "Cancelled" };
  const obstacle = isHeld ? "Held until the endpoint is released" : waitingFor && "Waiting for an earlier event";
  return entry({
    mark: statusMark(shownStatus(delivery)),
    title: [eventType, named && h("span.muted.entry-target", ` to ${targetName(delivery)}`)],
    aside: relativeTime(createdAt),
    subject: [named && customerLabel(delivery), subjectName(delivery)],
    text: obstacle || (outcomes[status] ?? error),
    note: nextRetryAt
      ? ["Retry ", relativeTime(nextRetryAt, { awaited: true })]
      : attempts.length > 1 && count(attempts.length, "attempt"),
  });
}
