// An endpoint's settings and warnings, as they stand above its deliveries.

import { credentialsOf } from "../lib/credentials.js";
import declared from "../lib/declared.js";
import { h } from "../lib/dom.js";
import { count, relativeTime } from "../lib/format.js";
import { session } from "../lib/session.js";
import { isWildcard } from "../lib/subscriptions.js";
import { button } from "../ui/button.js";
import { jsonBlock } from "../ui/code.js";
import { tag } from "../ui/marks.js";
import { customerFact, facts, identifier } from "../ui/parts.js";
import { notice } from "../ui/states.js";

const MOST_TAGS = 4;
const WHY_DISABLED = { failing: "it kept failing", gone: "it answered 410 Gone" };
// The settings that have wording of their own. Any other is shown under its label.
const WORDED = `customer description filter format retryPolicy maxAttempts timeoutSeconds rateLimit maxConcurrency ordered
  template autoRecover headers clientId roleArn oauth2 clientCertificate caCertificate asymmetric`.split(/\s+/);

/** `release` is the action that ends a hold, if this session may take it. */
export const warnings = ({ isActive, isHeld, disabledReason, overlapUntil }, release) => [
  disabledReason &&
    notice(
      "bad",
      h("strong", `${session.isPortal ? "We" : "Authwire"} disabled this endpoint because ${WHY_DISABLED[disabledReason]}. `),
      `Mend the receiver and ${session.webhookId ? "ask the sender to " : ""}turn the endpoint on, then recover what it missed.`,
    ),
  !isActive &&
    !disabledReason &&
    notice(
      "plain",
      "This endpoint is turned off, and nothing can be replayed to it. ",
      session.webhookId ? "Ask the sender to turn it on." : "Turn it on, then recover what it missed.",
    ),
  isHeld &&
    notice(
      "busy",
      h("strong", isActive ? "This endpoint is held. " : "It is also held. "),
      isActive
        ? "Its deliveries wait, and go out when it is released. Only tests are sent meanwhile."
        : "Once it is on, its deliveries will wait until it is released.",
      session.webhookId && " Ask the sender to release it.",
      release && h("p.notice-action", button("Release", release.run, { kind: "small", icon: release.icon })),
    ),
  overlapUntil &&
    notice(
      "busy",
      "The secret is being rotated. The old one stops working ",
      relativeTime(overlapUntil, { awaited: true }),
      ".",
    ),
];

export function settings(endpoint) {
  const { events, format, retryPolicy, maxAttempts, timeoutSeconds, headers, clientId, filter } = endpoint;
  const { maxConcurrency, rateLimit, ordered, autoRecover, eventsToRecover } = endpoint;
  const { template = null, roleArn, externalId, publicKey } = endpoint;
  const exponential = `Exponential, ${maxAttempts ? count(maxAttempts, "attempt") : "3 days"}`;
  return facts(
    customerFact(endpoint),
    ["Events", subscriptions(events)],
    filter && ["Filter", h("details", h("summary", "Pattern"), jsonBlock("Filter", filter))],
    template !== null && ["Template", h("details", h("summary", "JSON"), jsonBlock("Template", template))],
    !session.customer && ["Format", format],
    ["Retries", retryPolicy === "fixed" ? "After 1, 5, 15 min" : exponential],
    ["Timeout", `${timeoutSeconds} s`],
    rateLimit > 0 && ["Rate limit", `${count(rateLimit, "request")} a second`],
    maxConcurrency > 0 && ["Concurrency", `At most ${count(maxConcurrency, "request")} at once`],
    ordered && ["Order", session.customer ? "Kept" : "Kept for each aggregate"],
    autoRecover && ["Recovery", "Automatic"],
    eventsToRecover > 0 && ["Recovering", `${count(eventsToRecover, "event")} to go`],
    headers.length > 0 && ["Headers", h("div.tags", headers.map(tag))],
    ...credentialsOf(endpoint),
    clientId && !session.customer && ["Client ID", clientId],
    roleArn && ["Role", identifier("role ARN", roleArn)],
    externalId && ["External ID", identifier("external ID", externalId)],
    ...declared.endpoint.map(({ name, label }) => label && !WORDED.includes(name) && fact(label, endpoint[name])),
    publicKey && ["Public key", identifier("public key", publicKey)],
    publicKey && ["Signed endpoint ID", identifier("endpoint ID", endpoint.id)],
  );
}

function fact(label, value) {
  if (value === null || value === undefined || value === false) return null;
  return [label, typeof value === "object" ? jsonBlock(label, value) : value === true ? "Yes" : String(value)];
}

/** A long list is folded, or it would push the deliveries off the screen. */
function subscriptions(events) {
  if (!events.length) return "None";
  const tags = h("div.tags", events.map(tag));
  if (events.length <= MOST_TAGS) return tags;
  const wildcards = events.filter(isWildcard);
  const types = count(events.length - wildcards.length, "type");
  const tally = wildcards.length ? `${count(wildcards.length, "wildcard")}, ${types}` : types;
  return h("details", h("summary", tally), tags);
}
