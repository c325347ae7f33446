// One endpoint: its settings, its deliveries, and the selected delivery's attempts.

import { endpointActions } from "../dialogs/endpoint-actions.js";
import { api, path } from "../lib/api.js";
import { h, painter } from "../lib/dom.js";
import { count, duration, relativeTime } from "../lib/format.js";
import { address, param } from "../lib/router.js";
import { session } from "../lib/session.js";
import { deliveryPane } from "../panes/delivery.js";
import { settings, warnings } from "../panes/endpoint.js";
import { browser, entry } from "../ui/browser.js";
import { button, copyButton } from "../ui/button.js";
import { choiceFilter, STATUS_OPTIONS } from "../ui/filters.js";
import { icon } from "../ui/icons.js";
import { badge, healthChart, stateOf, statusMark } from "../ui/marks.js";
import { menu } from "../ui/menu.js";
import { emptyState, liveRegion, noMatches } from "../ui/states.js";

export function deliveriesPage(signal, id) {
  const [title, actions, notices] = [h("div"), h("div.actions"), h("div.notices")];
  const [setup, chart] = [h("div"), h("div")];
  const content = h("div", h("div.page-header", title, actions), notices, h("div.card.summary", setup, chart));
  const showTitle = painter(title, heading);
  const [showSettings, showChart] = [painter(setup, settings), painter(chart, healthChart)];
  const [showActions, showNotices] = [painter(actions, controls), painter(notices, warnings)];
  let deliveries, latest;

  const region = liveRegion(signal, content, {
    load: () => api.get(path`/api/admin/webhooks/${id}`),
    show(endpoint) {
      latest = endpoint;
      const { health, ...steady } = endpoint; // a new delivery must not close an open menu
      showTitle({ ...steady, state: stateOf(endpoint) });
      showActions(steady);
      showNotices(steady);
      showSettings(steady);
      showChart(health);
      if (!deliveries) content.append((deliveries = deliveryBrowser(signal, id, () => latest)));
    },
  });
  return [h("a.crumb", { href: address("/admin/webhooks") }, icon("back"), "Endpoints"), region.element];
}

const heading = ({ description, url, state }) => [
  h("div.titled", h("h1", description || url), badge(state)),
  description && h("p.muted.inline", h("span.mono", url), copyButton("URL", url)),
];

function controls(endpoint) {
  if (!session.canWrite) return null;
  const { test, edit, ...others } = endpointActions(endpoint);
  const shown = [test, edit].map((action) => button(action.label, action.run, { icon: action.icon }));
  return [shown, menu("More actions", Object.values(others))];
}

function deliveryBrowser(signal, id, endpoint) {
  const deliveries = browser(signal, {
    name: "delivery",
    label: "Deliveries",
    load: (cursor) => api.get(path`/api/admin/webhooks/${id}/deliveries`, { status: param("status"), cursor }),
    row,
    detail: (showing, deliveryId) => deliveryPane(showing, deliveryId, endpoint),
    preferred: ({ status }) => status === "failed" || status === "retrying",
    empty: () =>
      param("status")
        ? noMatches("deliveries")
        : emptyState(
            "send",
            "No deliveries yet",
            "When an event that this endpoint subscribes to happens, its delivery appears here. Tests are not listed.",
          ),
  });
  const filter = choiceFilter("status", "Status", STATUS_OPTIONS, deliveries.restart);
  return h("div", h("div.toolbar", h("h2", "Deliveries"), filter), deliveries.element);
}

function row({ status, eventType, createdAt, attempts, error, nextRetryAt, waitingFor }) {
  const last = attempts.at(-1);
  const success = last && `${last.statusCode ? `HTTP ${last.statusCode}` : "Done"} in ${duration(last.durationMs)}`;
  const outcomes = { succeeded: success, pending: error ?? "Waiting to be sent", cancelled: "Cancelled" };
  return entry({
    mark: statusMark(status),
    title: eventType,
    aside: relativeTime(createdAt),
    text: waitingFor ? "Waiting for an earlier event" : (outcomes[status] ?? error),
    note: nextRetryAt
      ? ["Retry ", relativeTime(nextRetryAt, { awaited: true })]
      : attempts.length > 1 && count(attempts.length, "attempt"),
  });
}
