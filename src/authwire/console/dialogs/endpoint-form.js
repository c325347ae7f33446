// Adding and editing an endpoint.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { address, navigate } from "../lib/router.js";
import { button } from "../ui/button.js";
import { openDialog } from "../ui/dialog.js";
import { changedFields, checkbox, field, input, numberIn, select } from "../ui/fields.js";
import { toast } from "../ui/toast.js";
import { headersEditor } from "./headers-editor.js";
import { secretField, showSecret } from "./secrets.js";

const FORMATS = ["bluauth", "authgear", "skygear", "authhero"];
const POLICIES = [
  ["fixed", "After 1, 5 and 15 minutes"],
  ["exponential", "Exponential, for up to 3 days"],
];
const BLANK = { events: [], headers: [], format: "bluauth", retryPolicy: "fixed" };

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
      navigate(address(`/admin/webhooks/${created.id}/deliveries`));
      if (created.secret) showSecret(created.secret);
      else toast("Endpoint added");
    },
  });
}

export async function editEndpoint(endpoint) {
  const form = endpointForm(endpoint, await api.eventTypes());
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

function endpointForm(endpoint, types, extra) {
  const control = (name, attributes) => input({ name, value: endpoint[name], ...attributes });
  const url = control("url", { required: true, inputmode: "url", placeholder: "https://app.example.com/webhooks" });
  const description = control("description", { maxlength: 1000, placeholder: "Optional", spellcheck: "true" });
  const clientId = control("clientId", { maxlength: 255, placeholder: "Optional" });
  const timeout = control("timeoutSeconds", { type: "number", min: 1, max: 60, placeholder: "The format's default" });
  const maxAttempts = control("maxAttempts", { type: "number", min: 1, max: 100 });
  const maxConcurrency = control("maxConcurrency", { type: "number", min: 1, max: 1000, placeholder: "The default" });
  const format = select({ name: "format", value: endpoint.format }, FORMATS);
  const policy = select({ name: "retryPolicy", value: endpoint.retryPolicy, onchange: followPolicy }, POLICIES);
  const events = eventPicker(types, endpoint.events);
  const headers = headersEditor(endpoint.headers);

  function followPolicy() {
    maxAttempts.disabled = policy.value === "fixed";
    maxAttempts.placeholder = maxAttempts.disabled ? "4" : "No limit";
    if (maxAttempts.disabled) maxAttempts.value = "";
  }
  followPolicy();

  const advanced = h(
    "details.disclosure",
    { open: endpoint.headers.length > 0 },
    h("summary", "Format, retries and headers"),
    h(
      "div.form-grid",
      field("Format", format),
      field("Timeout in seconds", timeout),
      field("Retries", policy),
      field("Most attempts", maxAttempts),
      field("Most requests at once", maxConcurrency, "The rest wait their turn, and spend no attempt."),
      field("Client ID", clientId, "A label of your own."),
      extra,
    ),
    headers.element,
  );
  advanced.addEventListener("invalid", () => (advanced.open = true), { capture: true });

  return {
    body: [
      field("URL", url, "An HTTPS URL, a path under the tenant's base URL, or a function's ARN."),
      field("Description", description),
      events.element,
      advanced,
    ],
    headers: headers.value,
    values: () => ({
      url: url.value.trim(),
      description: description.value.trim() || null,
      events: events.value(),
      format: format.value,
      timeoutSeconds: numberIn(timeout),
      retryPolicy: policy.value,
      maxAttempts: numberIn(maxAttempts),
      maxConcurrency: numberIn(maxConcurrency),
      clientId: clientId.value.trim() || null,
    }),
  };
}

/** The endpoint may use a format's own names, which are not in the catalog. They are listed too, and so kept. */
function eventPicker(types, chosen) {
  const names = new Set([...types.map((type) => type.name), ...chosen]);
  const labels = [...names].map((name) =>
    checkbox(h("span.mono", name), { value: name, checked: chosen.includes(name) }),
  );
  const boxes = labels.map((label) => label.control);
  const tally = h("span.hint", { role: "status" });
  const value = () => boxes.filter((box) => box.checked).map((box) => box.value);

  function showTally() {
    tally.textContent = value().length ? `${value().length} selected` : "None selected, so nothing will be sent";
  }

  const setAll = (label, checked) =>
    button(
      label,
      () => {
        for (const box of boxes) box.checked = checked;
        showTally();
      },
      { kind: "quiet small" },
    );

  showTally();
  const element = h(
    "fieldset.field",
    { name: "events", tabindex: -1, onchange: showTally },
    h("legend", "Events"),
    h("div.event-picker", labels),
    h("div.picker-footer", tally, setAll("Select all", true), setAll("Clear", false)),
  );
  return { element, value };
}
