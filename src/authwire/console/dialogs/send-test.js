// Sends a signed sample to an endpoint or a hook, and shows what came back.

import { api } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { typesFor } from "../lib/endpoints.js";
import { duration } from "../lib/format.js";
import { session } from "../lib/session.js";
import { typicalType } from "../lib/subscriptions.js";
import { answerOf, diagnosis, statusCode } from "../ui/attempts.js";
import { openDialog } from "../ui/dialog.js";
import { field, select } from "../ui/fields.js";
import { notice } from "../ui/states.js";

const HOOK_VERDICTS = { allowed: "The hook allowed it", refused: "The hook refused it", failed: "The hook failed" };

export async function sendTest(endpoint) {
  const types = await typesFor(endpoint);
  if (!types.length) throw new Error("No events are on offer yet, so there is no sample to send.");
  const type = select(
    { name: "eventType", value: typicalType(types, endpoint).name },
    types.map(({ name }) => name),
  );
  testDialog({
    text: "It is not stored or retried.",
    body: field("Event type", type),
    send: () => api.post(`/api/admin/webhooks/${endpoint.id}/test`, { eventType: type.value }),
    verdict: ({ succeeded }) => (succeeded ? "The test arrived" : "The test failed"),
  });
}

export const sendHookTest = (hook) =>
  testDialog({
    text: "It is about a made-up user, and nothing is written.",
    body: h("p.mono.subject", hook.url),
    send: () => api.post(`/api/admin/hooks/${hook.id}/test`),
    verdict: ({ outcome }) => HOOK_VERDICTS[outcome],
  });

function testDialog({ text, body, send, verdict }) {
  const outcome = h("div.outcome", { role: "status" });

  function submit() {
    fill(outcome);
    return send();
  }

  function show(result) {
    fill(
      outcome,
      h("div.titled", h("strong", verdict(result)), statusCode(result), h("span.muted", duration(result.durationMs))),
      result.error ? diagnosis(result) : result.reason && notice("warn", h("strong", "Its reason: "), result.reason),
      answerOf(result),
    );
  }

  openDialog({
    title: "Send a test",
    text: ["A signed sample", !session.customer && [", marked ", h("code", "X-Authwire-Test: true")], ". ", text],
    body: [body, outcome],
    action: "Send",
    dismiss: "Close",
    stays: true,
    submit,
    then: show,
  });
}
