// One event: its data, and what became of it at each endpoint.

import { api, path } from "../lib/api.js";
import { h, painter } from "../lib/dom.js";
import { exactTime } from "../lib/format.js";
import { change } from "../lib/polling.js";
import { address } from "../lib/router.js";
import { session } from "../lib/session.js";
import { button } from "../ui/button.js";
import { codeBlock, jsonBlock } from "../ui/code.js";
import { badge, stateOf, statusMark } from "../ui/marks.js";
import { facts, identifier, section } from "../ui/parts.js";
import { liveRegion, notice } from "../ui/states.js";
import { toast } from "../ui/toast.js";
import { progressOf, whyItFailed } from "./delivery.js";

const WORST_FIRST = ["failed", "retrying", "pending", "cancelled", "succeeded"];

/** `onlyFailed` replays the event as a dead letter, which leaves its other deliveries alone. */
export function eventPane(signal, id, { onlyFailed = false } = {}) {
  const content = h("div.pane");
  let endpoints;

  async function load() {
    const event = await api.get(path`/api/admin/events/${id}`);
    const [deliveries, all] = await Promise.all([
      api.every(path`/api/admin/events/${id}/deliveries`),
      endpoints ?? api.every("/api/admin/webhooks"),
    ]);
    endpoints = all;
    deliveries.sort((one, other) => WORST_FIRST.indexOf(one.status) - WORST_FIRST.indexOf(other.status));
    return { event, deliveries };
  }

  async function replay() {
    await change(() =>
      api.post(onlyFailed ? path`/api/v2/failed-events/${id}/retry` : path`/api/admin/events/${id}/retry`),
    );
    toast("Replay queued");
  }

  const show = painter(content, ({ event, deliveries }) => {
    const targets = deliveries.map((delivery) => [delivery, endpoints.find((each) => each.id === delivery.webhookId)]);
    const sendable = ([{ status, destination }, endpoint]) =>
      (onlyFailed ? status === "failed" : status !== "succeeded") && (destination || endpoint?.isActive);
    const replayable = targets.some(sendable) || (event.publishStatus === "failed" && !onlyFailed);
    const none =
      event.status === "pending" ? "Waiting for the worker." : "No active endpoint subscribed to this event.";
    return [
      h(
        "div.pane-header",
        h(
          "div",
          h("div.titled", h("h2", event.eventType), badge(event.status)),
          h("p.muted", exactTime(event.timestamp)),
        ),
        session.canWrite &&
          replayable &&
          button("Replay", replay, { kind: "primary", icon: "retrying", shortcut: "Shift+R" }),
      ),
      event.publishStatus === "failed" &&
        notice("bad", h("strong", "It could not be published"), h("p", event.publishError)),
      section("Deliveries", targets.length ? h("ul.targets", targets.map(target)) : h("p.muted", none)),
      section("Data", jsonBlock("Data", event.data)),
      facts(
        ["Event", identifier("event ID", event.id)],
        [
          "Aggregate",
          identifier("aggregate ID", event.aggregateId, address("/admin/events", { aggregateId: event.aggregateId })),
        ],
        ["Sequence", String(event.seq)],
      ),
    ];
  });
  return liveRegion(signal, content, { load, show }).element;
}

function target([delivery, endpoint]) {
  const href = endpoint && address(`/admin/webhooks/${endpoint.id}/deliveries`, { delivery: delivery.id });
  const name = endpoint
    ? h("a.clip", { href, "data-key": delivery.id }, endpoint.description || endpoint.url)
    : h("span.clip", delivery.destination ?? "A deleted endpoint");
  const cause = whyItFailed(delivery);
  const snippet = cause && delivery.attempts.at(-1)?.responseSnippet;
  return h(
    "li",
    h(
      "div.target",
      statusMark(delivery.status),
      name,
      endpoint?.isActive === false && badge(stateOf(endpoint)),
      h("span.muted", progressOf(delivery)),
    ),
    cause,
    snippet && codeBlock("Response", snippet),
  );
}
