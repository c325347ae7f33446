// Creating and revoking a link to the portal.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { endpointsOf } from "../lib/endpoints.js";
import { exactTime } from "../lib/format.js";
import { endpointName } from "../lib/names.js";
import { openDialog } from "../ui/dialog.js";
import { field, input, select, switchField } from "../ui/fields.js";
import { notice } from "../ui/states.js";
import { toast } from "../ui/toast.js";
import { showOnce } from "./secrets.js";

const LIFETIMES = [
  ["3600", "1 hour"],
  ["86400", "24 hours"],
  ["604800", "7 days"],
];

/** Without `endpoint`, the operator chooses one, or all. The narrower choice comes first. */
export async function createPortalLink(endpoint) {
  const endpoints = endpoint ? [endpoint] : await endpointsOf();
  const choices = [...endpoints.map((each) => [each.id, endpointName(each)]), ["", "All endpoints"]];
  const reach = select({ name: "webhookId", onchange: explain }, choices);
  const readOnly = input({ type: "checkbox", name: "readOnly", onchange: explain });
  const warning = notice(
    "warn",
    h("strong", "Give this link only to the tenant's own people. "),
    "It shows what every endpoint was sent and, unless it is read-only, can subscribe to any of the tenant's events.",
  );
  const tokenWarning = notice(
    "warn",
    "This endpoint is sent the tenant's service token, which other authhero receivers accept too. Whoever changes its URL can obtain it.",
  );

  function explain() {
    warning.hidden = Boolean(reach.value);
    tokenWarning.hidden = readOnly.checked || endpoints.find(({ id }) => id === reach.value)?.format !== "authhero";
  }
  explain();

  linkDialog({
    text: "They can see deliveries, replay them, rotate the secret and change the URL.",
    body: [endpoint ? h("p.mono.subject", endpoint.url) : field("Reaches", reach), warning, tokenWarning],
    reach: () => ({ webhookId: reach.value || undefined }),
    readOnly,
  });
}

/** Without `customer`, the operator types one, which need not have an endpoint yet. */
export function createCustomerLink(customer) {
  const typed = input({ name: "customer", required: true, maxlength: 255 });
  linkDialog({
    text: "They can manage this customer's endpoints and see their deliveries, and nobody else's.",
    body: customer ? h("p.mono.subject", customer) : field("Customer", typed, "Exactly as your events have it."),
    reach: () => ({ customer: customer ?? typed.value }),
  });
}

function linkDialog({ text, body, reach, readOnly = input({ type: "checkbox", name: "readOnly" }) }) {
  const lifetime = select({ name: "expiresInSeconds", value: "86400" }, LIFETIMES);
  openDialog({
    title: "Share a portal link",
    text: ["Whoever has the link needs no key. ", text],
    body: [
      body,
      field("Expires after", lifetime),
      switchField("Read-only", readOnly, "They can look, but change and send nothing."),
    ],
    action: "Create link",
    submit: () =>
      api.post("/api/admin/portal-links", {
        ...reach(),
        readOnly: readOnly.checked,
        expiresInSeconds: Number(lifetime.value),
      }),
    then: ({ url, expiresAt }) =>
      showOnce("portal link", url, ["It works until ", exactTime(expiresAt), ", unless you revoke it under Keys."]),
  });
}

export const revokePortalLink = ({ id, name }) =>
  openDialog({
    title: "Revoke this link?",
    text: "It stops working at once, even where the portal is open. What was changed through it stays.",
    body: h("p.subject", name),
    action: "Revoke link",
    danger: true,
    submit: () => api.delete(`/api/admin/portal-links/${id}`),
    then: () => toast("Link revoked"),
  });
