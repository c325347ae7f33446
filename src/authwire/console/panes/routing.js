// For one event, why each endpoint did or did not get it. What went wrong comes first.

import { recover } from "../dialogs/recover.js";
import { h } from "../lib/dom.js";
import { deliveryAddress, endpointAddress, endpointName, targetName } from "../lib/names.js";
import { session } from "../lib/session.js";
import { button } from "../ui/button.js";
import { codeBlock } from "../ui/code.js";
import { badge, shownStatus, stateOf, statusMark } from "../ui/marks.js";
import { canBeSent, progressOf, whyItFailed } from "./delivery.js";

const ORDER = [
  "failed",
  "retrying",
  "inactive",
  "cancelled",
  "pending",
  "succeeded",
  "filtered",
  "created_later",
  "not_subscribed",
];
const REASONS = {
  inactive: () => "It was turned off or disabled when this happened.",
  created_later: () => "It was added after this happened.",
  not_subscribed: ({ eventType }) => `It does not subscribe to ${eventType}.`,
  filtered: () => "Its filter, as it stands today, leaves this event out.",
  pending: () => "No worker has seen the event yet.",
};
const RECOVERABLE = ["inactive", "created_later"];

export function routingList({ event, deliveries, routes, endpoints }) {
  const endpointOf = ({ webhookId }) => endpoints.find(({ id }) => id === webhookId);
  const undelivered = routes.filter(
    ({ outcome, webhookId }) => REASONS[outcome] && !deliveries.some((each) => each.webhookId === webhookId),
  );
  const lines = [
    ...deliveries.map((delivery) => [delivery.status, sent(delivery, endpointOf(delivery))]),
    ...undelivered.map((route) => [route.outcome, unsent(route, endpointOf(route), event)]),
  ];
  if (!lines.length) return h("p.muted", "Nowhere, since there are no endpoints.");
  lines.sort(([one], [other]) => ORDER.indexOf(one) - ORDER.indexOf(other));
  return h(
    "ul.targets",
    { "aria-label": "Where it went" },
    lines.map(([, line]) => line),
  );
}

const headline = (status, link, endpoint, summary) =>
  h(
    "div.target",
    statusMark(status),
    link,
    endpoint?.isActive === false && badge(stateOf(endpoint)),
    h("span.muted", summary),
  );

function sent(delivery, endpoint) {
  const link = h("a.clip", { href: deliveryAddress(delivery), "data-key": delivery.id }, targetName(delivery));
  const cause = whyItFailed(delivery);
  const snippet = cause && delivery.attempts.at(-1)?.responseSnippet;
  return h(
    "li",
    headline(shownStatus(delivery), link, endpoint, progressOf(delivery)),
    cause,
    snippet && codeBlock("Response", snippet),
  );
}

function unsent(route, endpoint, event) {
  const { webhookId, outcome } = route;
  const link = h("a.clip", { href: endpointAddress(webhookId), "data-key": webhookId }, endpointName(route));
  const recoverable = session.canWrite && RECOVERABLE.includes(outcome) && canBeSent(event);
  // The API shows a time to the millisecond, and the event may lie anywhere within that.
  const moment = { since: event.timestamp, until: new Date(Date.parse(event.timestamp) + 1).toJSON() };
  const waiting = outcome === "pending";
  return h(
    "li",
    headline(
      waiting ? outcome : outcome === "inactive" ? "missed" : "unsent",
      link,
      endpoint,
      waiting ? "Waiting to be sent." : "Never sent.",
    ),
    h(
      "div.target-reason",
      h("p", REASONS[outcome](event), recoverable && !endpoint?.isActive && " Turn it on to send it this event."),
      recoverable &&
        endpoint?.isActive &&
        button("Send it…", () => recover(endpoint, moment), { kind: "small", key: `send-${webhookId}` }),
    ),
  );
}
