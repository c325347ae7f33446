// Creating and revoking an API key.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { openDialog } from "../ui/dialog.js";
import { checkbox, field, input, select } from "../ui/fields.js";
import { toast } from "../ui/toast.js";
import { showOnce } from "./secrets.js";

export const ROLES = {
  viewer: { name: "Viewer", may: "Reads everything, changes nothing" },
  publisher: { name: "Publisher", may: "Emits events, and nothing else" },
  admin: { name: "Admin", may: "Does everything in this tenant" },
};

export async function createKey() {
  const limit = typeLimit(await api.eventTypes());
  const name = input({ name: "name", maxlength: 255, placeholder: "Billing service" });
  const role = select(
    { name: "role", value: "viewer", onchange: () => (limit.element.hidden = role.value !== "publisher") },
    Object.entries(ROLES).map(([value, each]) => [value, `${each.name}: ${each.may.toLowerCase()}`]),
  );
  const values = () => ({
    name: name.value.trim() || null,
    role: role.value,
    eventTypes: limit.element.hidden ? undefined : limit.value(),
  });
  openDialog({
    title: "Create an API key",
    body: [field("Name", name, "The audit log shows it beside what the key did."), field("Role", role), limit.element],
    wide: true,
    action: "Create key",
    submit: () => api.post("/api/admin/keys", values()),
    then: ({ token }) => showOnce("key", token, "Send it as a bearer token."),
  });
}

function typeLimit(types) {
  const ownFirst = types.toSorted((one, other) => one.builtIn - other.builtIn);
  const labels = ownFirst.map(({ name }) => checkbox(h("span.mono", name), { value: name }));
  const element = h(
    "fieldset.field",
    { name: "eventTypes", tabindex: -1, hidden: true },
    h("legend", "Limit it to these event types"),
    h("div.event-picker", labels),
    h("p.hint", "With none selected, it may emit every type."),
  );
  function value() {
    const ticked = [...element.querySelectorAll(":checked")].map((box) => box.value);
    return ticked.length ? ticked : undefined;
  }
  return { element, value };
}

export const revokeKey = ({ id, name }) =>
  openDialog({
    title: "Revoke this key?",
    text: "Whatever uses it is refused from now on, and so are you if you signed in with it. This can't be undone.",
    body: h("p.subject", name ?? h("span.mono", id)),
    action: "Revoke key",
    danger: true,
    submit: () => api.delete(`/api/admin/keys/${id}`),
    then: () => toast("Key revoked"),
  });
