// What to try next, for each way in which an attempt fails.

import { place } from "./place.js";

// A queue's or a bus's failures have statuses too, but there is no receiver to check.
const AWS = /^(SQS|EventBridge|STS) |^The role |^The body is too large for /;
const BY_AWS_CAUSE = [
  [/^(SQS|EventBridge) answered (AccessDenied|NotAuthorized)/, "Check that the role may send to this queue or bus."],
  [/^(SQS|EventBridge) answered \S*(NonExistent|DoesNotExist|NotFound)/, "Check the ARN's region, account and name."],
];
const BY_STATUS = [
  [/^3/, "Change the endpoint's URL to the address that it redirects to."],
  [
    /^40[13]/,
    "The receiver refused the request. Check that it has the current secret and verifies the raw body, and that no login or firewall is in the way.",
  ],
  [/^(404|410)/, "Nothing answers at this path. Check the URL, and that the handler is deployed."],
  [/^405/, "The route exists but does not take POST."],
  [/^413/, "The body is larger than the receiver, or a proxy before it, allows."],
  [/^429/, "The receiver is limiting its rate. A Retry-After header lengthens the wait before the next attempt."],
  [
    /^4/,
    `The receiver rejected the request. Check that it expects this event type${place.isPortal ? "" : " and format"}, and has the current secret.`,
  ],
  [/^50[234]/, "The receiver, or something that it depends on, is down or overloaded."],
  [/^5/, "The receiver failed while handling the request. Look in its logs at the time of the attempt."],
];
const BY_CAUSE = [
  [/^The token server/, "Check the OAuth 2 settings: the token URL, the client's ID and secret, and the scope."],
  [/^Nothing was sent, because the client certificate/, "Replace the client certificate with a current one."],
  [/^The template's result/, "Have the template take less from the event."],
  [/^No answer within/, "Have the receiver answer first and do its work afterwards, or raise the endpoint's timeout."],
  [/^Connection refused/, "Nothing is listening there. Check that the receiver is running, and the URL's port."],
  [/^Refused to connect/, "A private address is called only if AUTHWIRE_ALLOWED_NETWORKS includes it."],
  [/^The TLS/, "Check the certificate's names, expiry and chain, and that this port speaks HTTPS."],
  [/not found in DNS$/, "Check the spelling of the host, and that it has a DNS record."],
  [/closed the connection/, "The receiver may have crashed or restarted. Look in its logs at the time of the attempt."],
];

// Whoever reads the portal can't change the deployment or its limits, and need not know what it runs on.
const IN_THE_PORTAL = [
  [/^No answer within/, "Have the receiver answer first and do its work afterwards."],
  [/^Refused to connect|^The URL does not lead/, "Use a URL that can be reached from the internet."],
];

export function adviceFor({ statusCode, error }) {
  if (AWS.test(error)) return BY_AWS_CAUSE.find(([pattern]) => pattern.test(error))?.[1];
  const causes = place.isPortal ? [...IN_THE_PORTAL, ...BY_CAUSE] : BY_CAUSE;
  const [table, subject] = statusCode ? [BY_STATUS, statusCode] : [causes, error];
  return table.find(([pattern]) => pattern.test(subject))?.[1];
}
