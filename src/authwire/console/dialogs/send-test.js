// Sends a signed sample to an endpoint, and shows what came back.

import { api } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { duration } from "../lib/format.js";
import { typicalType } from "../lib/subscriptions.js";
import { answerOf, diagnosis, statusCode } from "../ui/attempts.js";
import { openDialog } from "../ui/dialog.js";
import { field, select } from "../ui/fields.js";

export async function sendTest(endpoint) {
  const types = await api.eventTypes();
  const type = select(
    { name: "eventType", value: typicalType(types, endpoint).name },
    types.map(({ name }) => name),
  );
  const outcome = h("div.outcome", { role: "status" });

  function submit() {
    fill(outcome);
    return api.post(`/api/admin/webhooks/${endpoint.id}/test`, { eventType: type.value });
  }

  function show(result) {
    const verdict = h("strong", result.succeeded ? "The test arrived" : "The test failed");
    fill(
      outcome,
      h("div.titled", verdict, statusCode(result), h("span.muted", duration(result.durationMs))),
      result.error && diagnosis(result),
      answerOf(result),
    );
  }

  openDialog({
    title: "Send a test",
    text: ["A signed sample, marked ", h("code", "X-Authwire-Test: true"), ". It is not stored or retried."],
    body: [field("Event type", type), outcome],
    action: "Send",
    dismiss: "Close",
    stays: true,
    submit,
    then: show,
  });
}
