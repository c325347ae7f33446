// The folded groups of the endpoint form. Each gives its element, and the values of its fields.

import { h } from "../lib/dom.js";
import { field, input, numberIn, select, switchField } from "../ui/fields.js";
import { filterEditor } from "./filter-editor.js";
import { headersEditor } from "./headers-editor.js";

const FORMATS = ["bluauth", "authgear", "skygear", "authhero"];
const POLICIES = [
  ["fixed", "After 1, 5 and 15 minutes"],
  ["exponential", "Exponential, for up to 3 days"],
];

function group(title, open, ...content) {
  const element = h("details.disclosure", { open: Boolean(open) }, h("summary", title), content);
  element.addEventListener("invalid", () => (element.open = true), { capture: true });
  return element;
}

const number = (endpoint, name, attributes) => input({ name, value: endpoint[name], type: "number", ...attributes });

export function filterGroup(endpoint, types, firstChoice) {
  const filter = filterEditor(endpoint.filter, types, firstChoice);
  return { element: group("Filter", endpoint.filter, filter.element), values: () => ({ filter: filter.value() }) };
}

export function flowGroup(endpoint) {
  const rate = number(endpoint, "rateLimit", { min: 0.01, max: 10000, step: "any", placeholder: "No limit" });
  const atOnce = number(endpoint, "maxConcurrency", { min: 1, max: 1000, placeholder: "The default" });
  const ordered = input({ type: "checkbox", name: "ordered", checked: endpoint.ordered });
  const autoRecover = input({ type: "checkbox", name: "autoRecover", checked: endpoint.autoRecover });
  return {
    element: group(
      "Pace, order and recovery",
      endpoint.rateLimit || endpoint.maxConcurrency || endpoint.ordered || endpoint.autoRecover,
      h(
        "div.form-grid",
        field("Most requests a second", rate, "0.5 is one every two seconds."),
        field("Most requests at once", atOnce, "The rest wait their turn, and spend no attempt."),
      ),
      switchField("Send in order", ordered, "An event is held while an earlier one of its aggregate is unfinished."),
      switchField("Recover automatically", autoRecover, "When an outage ends, its dead letters are sent again."),
    ),
    values: () => ({
      rateLimit: numberIn(rate),
      maxConcurrency: numberIn(atOnce),
      ordered: ordered.checked,
      autoRecover: autoRecover.checked,
    }),
  };
}

/** `secret` is the field that only a new endpoint has. */
export function requestGroup(endpoint, secret) {
  const clientId = input({ name: "clientId", value: endpoint.clientId, maxlength: 255, placeholder: "Optional" });
  const timeout = number(endpoint, "timeoutSeconds", { min: 1, max: 60, placeholder: "The format's default" });
  const maxAttempts = number(endpoint, "maxAttempts", { min: 1, max: 100 });
  const format = select({ name: "format", value: endpoint.format }, FORMATS);
  const policy = select({ name: "retryPolicy", value: endpoint.retryPolicy, onchange: followPolicy }, POLICIES);
  const asymmetric = input({ type: "checkbox", name: "asymmetric", checked: endpoint.asymmetric });
  const headers = headersEditor(endpoint.headers);

  function followPolicy() {
    maxAttempts.disabled = policy.value === "fixed";
    maxAttempts.placeholder = maxAttempts.disabled ? "4" : "No limit";
    if (maxAttempts.disabled) maxAttempts.value = "";
  }
  followPolicy();

  return {
    element: group(
      "Format, retries, signing and headers",
      endpoint.headers.length,
      h(
        "div.form-grid",
        field("Format", format),
        field("Timeout in seconds", timeout),
        field("Retries", policy),
        field("Most attempts", maxAttempts),
        field("Client ID", clientId, "A label of your own."),
        secret,
      ),
      switchField("Also sign with Ed25519", asymmetric, "The receiver can then verify with a public key alone."),
      headers.element,
    ),
    headers: headers.value,
    values: () => ({
      format: format.value,
      timeoutSeconds: numberIn(timeout),
      retryPolicy: policy.value,
      maxAttempts: numberIn(maxAttempts),
      clientId: clientId.value.trim() || null,
      asymmetric: asymmetric.checked,
    }),
  };
}
