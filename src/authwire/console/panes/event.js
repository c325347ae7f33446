// One event: its data, and what became of it at each endpoint.

import { api, path } from "../lib/api.js";
import { h, painter } from "../lib/dom.js";
import { endpointsOf } from "../lib/endpoints.js";
import { exactTime, relativeTime } from "../lib/format.js";
import { subjectName } from "../lib/names.js";
import { outcomeOf, tallyOf } from "../lib/outcomes.js";
import { change } from "../lib/polling.js";
import { address } from "../lib/router.js";
import { session } from "../lib/session.js";
import { entry } from "../ui/browser.js";
import { button } from "../ui/button.js";
import { jsonBlock } from "../ui/code.js";
import { badge, statusMark } from "../ui/marks.js";
import { customerFact, customerLabel, facts, identifier, section } from "../ui/parts.js";
import { liveRegion, notice } from "../ui/states.js";
import { toast } from "../ui/toast.js";
import { canBeSent, erasedNotice, userFact } from "./delivery.js";
import { routingList } from "./routing.js";

export const eventEntry = (event) =>
  entry({
    mark: statusMark(outcomeOf(event)),
    title: event.eventType,
    aside: relativeTime(event.timestamp),
    text: [customerLabel(event), subjectName(event)],
    note: tallyOf(event),
  });

export function eventPane(signal, id) {
  const content = h("div.pane");

  async function load() {
    const event = await api.get(path`/api/admin/events/${id}`);
    const [deliveries, routes, own, customers] = await Promise.all([
      api.every(path`/api/admin/events/${id}/deliveries`),
      api.every(path`/api/admin/events/${id}/routing`),
      endpointsOf(),
      event.customer ? endpointsOf(event.customer) : [],
    ]);
    // Other events' deliveries must not redraw this one.
    const endpoints = [...own, ...customers].map(({ health, ...steady }) => steady);
    return { event, deliveries, routes, endpoints };
  }

  async function replay() {
    await change(() => api.post(path`/api/admin/events/${id}/retry`));
    toast("Replay queued");
  }

  const show = painter(content, (loaded) => {
    const { event, deliveries, routes, endpoints } = loaded;
    const sendable = ({ status, destination, webhookId }) =>
      status !== "succeeded" && (destination || endpoints.some((each) => each.id === webhookId && each.isActive));
    const replayable = canBeSent(event) && (deliveries.some(sendable) || event.publishStatus === "failed");
    const partly = outcomeOf(event) === "succeeded" && routes.some(({ outcome }) => outcome === "inactive");
    return [
      h(
        "div.pane-header",
        h(
          "div",
          h("div.titled", h("h2", event.eventType), badge(partly ? "partial" : outcomeOf(event))),
          h("p.muted", exactTime(event.timestamp)),
        ),
        session.canWrite &&
          replayable &&
          button("Replay", replay, { kind: "primary", icon: "retrying", shortcut: "Shift+R" }),
      ),
      event.publishStatus === "failed" &&
        notice("bad", h("strong", "It could not be published"), h("p", event.publishError)),
      erasedNotice(event),
      section("Where it went", routingList(loaded)),
      !event.erased && section("Data", jsonBlock("Data", event.data)),
      facts(
        customerFact(event),
        userFact(event),
        ["Event", identifier("event ID", event.id)],
        [
          "Aggregate",
          identifier("aggregate ID", event.aggregateId, address("/admin/events", { q: event.aggregateId })),
        ],
        ["Sequence", String(event.seq)],
      ),
    ];
  });
  return liveRegion(signal, content, { load, show }).element;
}
