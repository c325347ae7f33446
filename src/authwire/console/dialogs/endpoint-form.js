// Adding and editing an endpoint.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { endpointAddress } from "../lib/names.js";
import { navigate } from "../lib/router.js";
import { session } from "../lib/session.js";
import { typicalType } from "../lib/subscriptions.js";
import { openDialog } from "../ui/dialog.js";
import { changedFields, field, input } from "../ui/fields.js";
import { toast } from "../ui/toast.js";
import { filterGroup, flowGroup, requestGroup } from "./endpoint-options.js";
import { eventPicker } from "./event-picker.js";
import { headersEditor } from "./headers-editor.js";
import { secretField, showSecret } from "./secrets.js";

const BLANK = { events: [], headers: [], format: "bluauth", retryPolicy: "fixed" };
const QUEUE_OR_BUS = /^\s*arn:[^:]*:(sqs|events):/;

/** A portal link may change only the description and secret of a function, queue or bus, and may not test it. */
export const isOffLimits = ({ url }) => session.isPortal && url.startsWith("arn:");

export async function addEndpoint() {
  const secret = secretField();
  const form = endpointForm(BLANK, await api.eventTypes(), secret.element);
  openDialog({
    title: "Add endpoint",
    body: form.body,
    wide: true,
    action: "Add endpoint",
    submit: () => api.post("/api/admin/webhooks", { ...form.values(), ...form.headers(), ...secret.value() }),
    then(created) {
      navigate(endpointAddress(created.id));
      if (created.secret) showSecret(created.secret);
      else toast("Endpoint added");
    },
  });
}

export async function editEndpoint(endpoint) {
  const isWhole = session.canManageEndpoints && !isOffLimits(endpoint);
  const form = isWhole ? endpointForm(endpoint, await api.eventTypes()) : receiverForm(endpoint);
  const before = form.values();
  openDialog({
    title: "Edit endpoint",
    body: form.body,
    wide: true,
    action: "Save changes",
    submit: () =>
      api.patch(`/api/admin/webhooks/${endpoint.id}`, { ...changedFields(before, form.values()), ...form.headers() }),
    then: () => toast("Endpoint saved"),
  });
}

const descriptionInput = ({ description: value }) =>
  input({ name: "description", value, maxlength: 1000, placeholder: "Optional", spellcheck: "true" });

/** The short form, for a portal link that may change only a few of the endpoint's fields. */
function receiverForm(endpoint) {
  const description = descriptionInput(endpoint);
  const [where, headers] = isOffLimits(endpoint) ? [] : [destination(endpoint), headersEditor(endpoint.headers)];
  return {
    body: [where?.element, field("Description", description), headers?.element],
    headers: () => headers?.value(),
    values: () => ({ description: description.value.trim() || null, ...where?.values() }),
  };
}

function endpointForm(endpoint, types, secret) {
  const where = destination(endpoint);
  const description = descriptionInput(endpoint);
  const events = eventPicker(types, endpoint.events);
  const request = requestGroup(endpoint, secret);
  const typical = () => typicalType(types, { events: events.value(), format: request.values().format });
  const groups = [filterGroup(endpoint, types, typical), flowGroup(endpoint), request];
  return {
    body: [where.element, field("Description", description), events.element, groups.map((each) => each.element)],
    headers: request.headers,
    values: () =>
      Object.assign(
        { description: description.value.trim() || null, events: events.value() },
        ...[where, ...groups].map((each) => each.values()),
      ),
  };
}

/** The role is asked for, and kept, only while the URL is a queue's or a bus's. */
function destination({ url: target, roleArn, externalId }) {
  const placeholder = "https://app.example.com/webhooks";
  const url = input({ name: "url", value: target, required: true, inputmode: "url", placeholder, oninput: followUrl });
  const role = input({ name: "roleArn", value: roleArn, placeholder: "arn:aws:iam::123456789012:role/…" });
  const roleField = field("Role ARN", role, [
    "Authwire assumes this role to send. Name it ",
    h("code", `<stack>-delivery_${session.tenant}_…`),
    ", and have it require the external ID ",
    h("code", externalId ?? `<stack>:${session.tenant}`),
    ".",
  ]);

  function followUrl() {
    roleField.hidden = session.isPortal || !QUEUE_OR_BUS.test(url.value);
  }
  followUrl();

  const hint = session.isPortal
    ? "An HTTPS URL. Moving it to another host drops the stored custom headers."
    : "An HTTPS URL, a path under the tenant's base URL, or the ARN of a function, SQS queue or EventBridge bus.";
  return {
    element: [field("URL", url, hint), roleField],
    values: () => ({ url: url.value.trim(), roleArn: (!roleField.hidden && role.value.trim()) || null }),
  };
}
