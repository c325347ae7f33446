// Deliveries: the whole tenant's, or one endpoint's under its settings.

import { endpointActions } from "../dialogs/endpoint-actions.js";
import { api, path } from "../lib/api.js";
import { h, painter } from "../lib/dom.js";
import { address } from "../lib/router.js";
import { session } from "../lib/session.js";
import { deliveryList } from "../panes/delivery-list.js";
import { settings, warnings } from "../panes/endpoint.js";
import { button, copyButton } from "../ui/button.js";
import { icon } from "../ui/icons.js";
import { badge, healthChart, stateOf } from "../ui/marks.js";
import { menu } from "../ui/menu.js";
import { pageHeader } from "../ui/parts.js";
import { emptyState, liveRegion } from "../ui/states.js";

export const deliveriesPage = (signal, id) => (id ? endpointPage(signal, id) : allDeliveriesPage(signal));

function allDeliveriesPage(signal) {
  const empty = () =>
    emptyState("send", "No deliveries yet", "Each event makes one for every endpoint that subscribes to it.");
  const { element, replay } = deliveryList(signal, { label: "Deliveries", empty });
  return [pageHeader("Deliveries", "Each event at each endpoint, newest first.", replay), element];
}

function endpointPage(signal, id) {
  const [title, actions, notices] = [h("div"), h("div.actions"), h("div.notices")];
  const [setup, chart] = [h("div"), h("div")];
  const content = h("div", h("div.page-header", title, actions), notices, h("div.card.summary", setup, chart));
  const showTitle = painter(title, heading);
  const [showSettings, showChart] = [painter(setup, settings), painter(chart, healthChart)];
  const [showActions, showNotices] = [painter(actions, controls), painter(notices, noticesOf)];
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
      if (!deliveries) content.append((deliveries = ownDeliveries(signal, () => latest)));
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
  const shown = [test, edit].filter(Boolean).map((action) => button(action.label, action.run, { icon: action.icon }));
  return [shown, menu("More actions", Object.values(others))];
}

const noticesOf = (endpoint) => warnings(endpoint, session.canWrite && endpointActions(endpoint).holding);

function ownDeliveries(signal, endpoint) {
  const text =
    "When an event that this endpoint subscribes to happens, its delivery appears here. Tests are not listed.";
  const empty = () => emptyState("send", "No deliveries yet", text);
  const { element, replay } = deliveryList(signal, { label: "Deliveries", endpoint, empty });
  return h("div", h("div.toolbar", h("h2", "Deliveries"), replay), element);
}
