// Adding and editing an endpoint. Each setting that the API declares with a label gets a control that suits its type.

import { api } from "../lib/api.js";
import { credentialsOf } from "../lib/credentials.js";
import declared from "../lib/declared.js";
import { fill, h } from "../lib/dom.js";
import { typesFor } from "../lib/endpoints.js";
import { JsonText } from "../lib/http.js";
import { endpointAddress } from "../lib/names.js";
import { navigate, param } from "../lib/router.js";
import { session } from "../lib/session.js";
import { typicalType } from "../lib/subscriptions.js";
import { openDialog } from "../ui/dialog.js";
import { changedFields, editor, field, input, numberIn, select, switchField, withCode } from "../ui/fields.js";
import { notice } from "../ui/states.js";
import { toast } from "../ui/toast.js";
import { credentialEditors } from "./credential-editors.js";
import { eventPicker } from "./event-picker.js";
import { filterEditor } from "./filter-editor.js";
import { headersEditor } from "./headers-editor.js";
import { secretField, showSecret } from "./secrets.js";
import { templateEditor } from "./template-editor.js";

const BLANK = { ...Object.fromEntries(declared.endpoint.map((each) => [each.name, each.default])), events: [] };
const POLICIES = [
  ["fixed", "After 1, 5 and 15 minutes"],
  ["exponential", "Exponential, for up to 3 days"],
];

const transportOf = (url) => declared.transports.find(({ pattern }) => new RegExp(pattern).test(url.trim())).name;

/** A portal link may change only the description and secret of a function, queue or bus, and may not test it. */
export const isOffLimits = ({ url }) => session.isPortal && transportOf(url) !== "http";

export async function addEndpoint() {
  const secret = secretField();
  const form = await endpointForm({ ...BLANK, customer: param("customer") || null }, secret.element);
  openDialog({
    title: "Add endpoint",
    body: form.body,
    wide: true,
    action: "Add endpoint",
    submit: () => api.post("/api/admin/webhooks", { ...form.values(), ...secret.value() }),
    then(created) {
      navigate(endpointAddress(created.id));
      if (created.secret) showSecret(created.secret);
      else toast("Endpoint added");
    },
  });
}

export async function editEndpoint(endpoint) {
  const form = await endpointForm(endpoint);
  const before = form.values();
  openDialog({
    title: "Edit endpoint",
    body: form.body,
    wide: true,
    action: "Save changes",
    submit: () => api.patch(`/api/admin/webhooks/${endpoint.id}`, changedFields(before, form.values())),
    then: () => toast("Endpoint saved"),
  });
}

/** The least `links` that a setting must have for this session to set it. The API's `Links` names the levels. */
function leastLinks(endpoint) {
  if (!session.isPortal) return 0;
  return endpoint.url && isOffLimits(endpoint) ? 4 : session.webhookId ? 3 : session.customer ? 2 : 1;
}

/** `secret` is the field that only a new endpoint has. */
async function endpointForm(endpoint, secret) {
  const allowed = declared.endpoint.filter((each) => each.links >= leastLinks(endpoint) && (secret || !each.isFixed));
  const types = allowed.some(({ name }) => name === "events") && (await typesFor(endpoint));
  const typical = () => typicalType(types, { events: parts.events.value(), format: parts.format?.value() });
  const special = {
    url: () => urlField(endpoint),
    events: () => eventPicker(types, endpoint.events),
    filter: () => filterEditor(endpoint.filter, types, typical),
    template: () => templateEditor(endpoint, types, typical),
    headers: () => headersEditor(endpoint.headers ?? []),
    ...credentialEditors(endpoint),
    retryPolicy: (setting) => settingField({ ...setting, enum: POLICIES }, endpoint),
    roleArn: (setting) => settingField({ ...setting, empty: ROLE, description: roleHint(endpoint) }, endpoint),
  };
  const settings = allowed.filter(({ name, label }) => label || special[name]);
  const parts = Object.fromEntries(
    settings.map((each) => [each.name, special[each.name]?.(each) ?? settingField(each, endpoint)]),
  );

  /** A transport's own settings are asked for, and kept, only while the URL is one of that transport's. */
  const applies = ({ transports }) => transports?.includes(transportOf(parts.url?.value() ?? endpoint.url)) ?? true;
  function follow() {
    for (const each of settings) if (each.transports) parts[each.name].element.hidden = !applies(each);
    if (!parts.maxAttempts) return;
    const { control } = parts.maxAttempts;
    control.disabled = parts.retryPolicy.value() === "fixed";
    control.placeholder = control.disabled ? "4" : "No limit";
    if (control.disabled) control.value = "";
  }
  for (const each of [parts.url, parts.retryPolicy]) each?.control.addEventListener("input", follow);
  follow();

  function group(title) {
    const members = settings.filter((each) => each.group === title);
    const fields = members.map(({ name }) => parts[name]);
    const narrow = fields.filter((each) => each.isNarrow).map((each) => each.element);
    const wide = fields.filter((each) => !each.isNarrow).map((each) => each.element);
    // Every endpoint has a format and a timeout, so it takes more to unfold their group, such as headers.
    const hasFormat = members.some(({ name }) => name === "format");
    const isTelling = (value) => (typeof value === "object" ? Object.keys(value ?? {}).length : value && !hasFormat);
    const open = members.some(({ name }) => isTelling(endpoint[name]));
    if (members.some(({ name }) => name === "headers")) narrow.push(secret);
    const grid = narrow.length > 0 && h("div.form-grid", narrow);
    const heading = session.customer && title.startsWith("Format") ? `Headers${secret ? " and secret" : ""}` : title;
    const element = h("details.disclosure", { open }, h("summary", heading), grid, wide);
    element.addEventListener("invalid", () => (element.open = true), { capture: true });
    return element;
  }

  // A link that can't choose the events has so few settings that they need no groups.
  const top = settings.filter((each) => !types || !each.group);
  const place = ({ name, group, transports }) =>
    name === "url" ? 0 : transports && !group ? 1 : name === "events" ? 3 : 2;
  const titles = new Set(settings.filter((each) => !top.includes(each)).map((each) => each.group));
  return {
    body: [top.sort((a, b) => place(a) - place(b)).map(({ name }) => parts[name].element), [...titles].map(group)],
    values: () =>
      Object.fromEntries(settings.map((each) => [each.name, applies(each) ? parts[each.name].value() : null])),
  };
}

function settingField(setting, endpoint) {
  const { name, label, type, minimum: min, maximum: max, maxLength: maxlength } = setting;
  const [value, hint] = [endpoint[name], withCode(setting.description)];
  const common = { name, value, placeholder: setting.empty ?? "Optional" };
  const part = (control, read, isNarrow) => ({ element: field(label, control, hint), control, value: read, isNarrow });
  let control;
  if (type === "boolean") {
    control = input({ type: "checkbox", name, checked: value });
    return { element: switchField(label, control, hint), value: () => control.checked };
  }
  if (setting.enum) return part((control = select({ name, value }, setting.enum)), () => control.value, true);
  if (type === "integer" || type === "number") {
    control = input({ ...common, type: "number", min, max, step: type === "number" && "any" });
    return part(control, () => numberIn(control), true);
  }
  if (type === "string") {
    control = (setting.isLong ? editor : input)({ ...common, maxlength });
    return part(control, () => control.value.trim() || null, !setting.isLong);
  }
  control = editor({ ...common, value: (value ?? null) === null ? "" : JSON.stringify(value, null, 2) });
  return part(control, () => (control.value.trim() ? new JsonText(name, control.value) : null));
}

function urlField(endpoint) {
  const { url: value, customer, headers } = endpoint;
  const placeholder = "https://app.example.com/webhooks";
  const control = input({ name: "url", value, required: true, inputmode: "url", placeholder });
  const hint =
    session.isPortal || customer
      ? "An HTTPS URL."
      : "An HTTPS URL, a path under the tenant's base URL, or the ARN of a function, SQS queue or EventBridge bus.";
  const element = field("URL", control, hint);
  const stored = [...(headers?.length ? ["Custom headers"] : []), ...credentialsOf(endpoint).map(([label]) => label)];
  if (session.isPortal && stored.length) {
    const warning = element.appendChild(h("div"));
    const text = `Moving it to another host drops these, unless you replace them below: ${stored.join(", ")}.`;
    control.addEventListener("input", () => {
      const moves = control.value.trim() !== value && originOf(control.value) !== originOf(value);
      if (moves !== warning.hasChildNodes()) fill(warning, moves && notice("busy", text));
    });
  }
  return { element, control, value: () => control.value.trim() };
}

const originOf = (url) => (URL.canParse(url) ? new URL(url).origin : null);

const ROLE = "arn:aws:iam::123456789012:role/…";
const roleHint = ({ externalId }) =>
  `Authwire assumes this role to send. Name it \`<stack>-delivery_${session.tenant}_…\`, ` +
  `and have it require the external ID \`${externalId ?? `<stack>:${session.tenant}`}\`.`;
