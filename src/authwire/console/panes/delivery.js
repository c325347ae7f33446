// One delivery: why it failed, every attempt, and the body that was sent.

import { api, path } from "../lib/api.js";
import { h, painter } from "../lib/dom.js";
import { findEndpoint } from "../lib/endpoints.js";
import { count, exactTime, relativeTime } from "../lib/format.js";
import { ApiError } from "../lib/http.js";
import { deliveryAddress, endpointAddress, targetName, userAddress } from "../lib/names.js";
import { change } from "../lib/polling.js";
import { address } from "../lib/router.js";
import { session } from "../lib/session.js";
import { attemptList, diagnosis } from "../ui/attempts.js";
import { button } from "../ui/button.js";
import { codeBlock } from "../ui/code.js";
import { badge, shownStatus } from "../ui/marks.js";
import { customerFact, facts, identifier, section } from "../ui/parts.js";
import { liveRegion, notice } from "../ui/states.js";
import { toast } from "../ui/toast.js";

async function replayDelivery(id) {
  const { isHeld } = await change(() => api.post(path`/api/admin/deliveries/${id}/replay`));
  toast(isHeld ? "Replay queued, and held until the endpoint is released" : "Replay queued");
}

/** `error` is the delivery's own: a fault on Authwire's side, such as KMS being down, makes no attempt. */
export function whyItFailed({ status, error, attempts }) {
  const last = attempts.at(-1);
  if (!error || status === "succeeded" || (status === "pending" && error === last?.error)) return null;
  return diagnosis(last?.error === error ? last : { error }, status === "failed" ? "bad" : "warn");
}

export function progressOf({ status, isHeld, attempts, nextRetryAt, waitingFor, webhookId, webhookUrl }) {
  if (isHeld) return "Waiting until its endpoint is released.";
  if (waitingFor) {
    const href = deliveryAddress({ id: waitingFor, webhookId, webhookUrl });
    return ["Waiting for ", h("a", { href, "data-key": `earlier-${waitingFor}` }, "an earlier delivery"), "."];
  }
  const made = count(attempts.length, "attempt");
  if (status === "retrying" && !nextRetryAt) return `${made} so far.`;
  if (status === "retrying") return [`${made} so far. Next retry `, relativeTime(nextRetryAt, { awaited: true }), "."];
  if (status === "pending") return "Waiting to be sent.";
  if (status === "cancelled") return "Its endpoint was turned off, disabled or deleted before it arrived.";
  return status === "failed" ? `Gave up after ${made}.` : `Acknowledged after ${made}.`;
}

/** What holds a delivery back at an ordered endpoint. */
const blocker = (earlier) =>
  notice(
    "busy",
    h("strong", "This endpoint gets the events about each thing in order"),
    h("p", `This one goes once the earlier ${earlier.eventType} is acknowledged or given up.`),
    earlier.error && h("p", `That one last failed with: ${earlier.error}`),
    earlier.nextRetryAt && h("p", "Its next retry is ", relativeTime(earlier.nextRetryAt, { awaited: true }), "."),
  );

/** A deletion still goes out after an erasure, or the receiver would keep the person for ever. */
export const canBeSent = ({ erased, eventType }) => !erased || eventType.endsWith(".deleted");

export const erasedNotice = (event) =>
  event.erased &&
  notice(
    "plain",
    h("strong", "Its personal data was erased"),
    h(
      "p",
      canBeSent(event) ? "It can still be sent, with only its IDs and type." : "It can't be sent again.",
    ),
  );

export const userFact = ({ userId, email }) =>
  userId && [
    "User",
    session.isPortal ? (email ?? userId) : h("a", { href: userAddress(userId), "data-key": "user" }, email ?? userId),
  ];

function endpointFact(delivery) {
  const href = delivery.webhookUrl && endpointAddress(delivery.webhookId, { delivery: delivery.id });
  return ["Endpoint", h(href ? "a" : "span", { href, "data-key": "endpoint" }, targetName(delivery))];
}

/** On an endpoint's own page, `ownEndpoint()` gives it as last loaded. */
export function deliveryPane(signal, id, ownEndpoint) {
  const content = h("div.pane");
  const opened = new Map();
  const announcer = h("span.unseen", { role: "status" });
  const announce = painter(announcer, (status) => `Delivery ${status}`);
  let target;

  const paint = painter(content, ({ delivery, earlier, closed }) => {
    const { eventType, eventId, status, attempts, body, createdAt, nextRetryAt } = delivery;
    const style = {
      kind: status === "succeeded" ? "" : "primary",
      icon: "retrying",
      shortcut: "Shift+R",
      disabled: closed || !canBeSent(delivery),
    };
    return [
      h(
        "div.pane-header",
        h("div", h("div.titled", h("h2", eventType), badge(shownStatus(delivery))), h("p.muted", progressOf(delivery))),
        session.canWrite && button("Replay", () => replayDelivery(id), style),
      ),
      closed &&
        !ownEndpoint &&
        notice("plain", "Its endpoint is turned off, disabled or deleted, so it can't be replayed."),
      erasedNotice(delivery),
      earlier && blocker(earlier),
      whyItFailed(delivery),
      attempts.length > 0 && section("Attempts", attemptList(attempts, opened)),
      body && section("Request body", codeBlock("Request body", body)),
      facts(
        !ownEndpoint && endpointFact(delivery),
        !ownEndpoint && customerFact(delivery),
        userFact(delivery),
        ["Event", identifier("event ID", eventId, !session.isPortal && address("/admin/events", { event: eventId }))],
        ["Delivery", identifier("delivery ID", id)],
        ["Created", exactTime(createdAt)],
        nextRetryAt && ["Next retry", exactTime(nextRetryAt)],
      ),
    ];
  });

  async function load() {
    const delivery = await api.get(path`/api/admin/deliveries/${id}`);
    if (!ownEndpoint) target ??= delivery.webhookUrl && (await findEndpoint(delivery.webhookId));
    else if (delivery.webhookId !== ownEndpoint().id) throw new ApiError(404, "This endpoint has no such delivery");
    const earlier = delivery.waitingFor && (await api.get(path`/api/admin/deliveries/${delivery.waitingFor}`));
    return { delivery, earlier };
  }

  function show({ delivery, earlier }) {
    const endpoint = ownEndpoint?.() ?? target;
    paint({ delivery, earlier, closed: !delivery.destination && !endpoint?.isActive });
    announce(shownStatus(delivery));
  }

  return [liveRegion(signal, content, { load, show }).element, announcer];
}
