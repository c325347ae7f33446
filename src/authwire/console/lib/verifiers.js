// Code that verifies a webhook with its language's standard library alone. The tests run each on real webhooks.

const PYTHON = `import base64
import hmac
import time


def is_signed(body: bytes, headers, secret: str) -> bool:
    encoded = secret.removeprefix("whsec_")
    key = base64.urlsafe_b64decode(encoded + "==")
    sent_at = headers.get("webhook-timestamp", "")
    if not sent_at.isdecimal() or abs(time.time() - float(sent_at)) > 300:
        return False
    signed = f"{headers.get('webhook-id')}.{sent_at}.".encode() + body
    ours = b"v1," + base64.b64encode(hmac.digest(key, signed, "sha256"))
    offered = headers.get("webhook-signature", "").encode().split()
    return any(hmac.compare_digest(ours, theirs) for theirs in offered)
`;

const NODE = `import { createHmac, timingSafeEqual } from "node:crypto";

export function isSigned(body, headers, secret) {
  const key = Buffer.from(secret.replace(/^whsec_/, ""), "base64");
  const sentAt = headers["webhook-timestamp"];
  if (!(Math.abs(Date.now() / 1000 - Number(sentAt)) <= 300)) return false;
  const digest = createHmac("sha256", key)
    .update(\`\${headers["webhook-id"]}.\${sentAt}.\`)
    .update(body)
    .digest("base64");
  const ours = Buffer.from(\`v1,\${digest}\`);
  return (headers["webhook-signature"] ?? "")
    .split(" ")
    .map((each) => Buffer.from(each))
    .some((theirs) => theirs.length === ours.length && timingSafeEqual(theirs, ours));
}
`;

export const VERIFIERS = [
  {
    language: "Python",
    code: PYTHON,
    rawBodies: { Flask: "request.get_data()", FastAPI: "await request.body()", Django: "request.body" },
  },
  {
    language: "Node",
    code: NODE,
    rawBodies: {
      Express: 'request.body, after express.raw({ type: "application/json" })',
      "node:http": "await buffer(request), from node:stream/consumers",
    },
  },
];
