// Registering, changing and deleting a type for an application's own events.

import { api, path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { JsonText } from "../lib/http.js";
import { address, navigate } from "../lib/router.js";
import { openDialog } from "../ui/dialog.js";
import { changedFields, field, input, switchField } from "../ui/fields.js";
import { toast } from "../ui/toast.js";

const OFFERED = "Every customer sees it in the portal, and can be sent those of its events that are theirs.";
const WITHDRAWN = "Customers no longer see it in the portal, and their endpoints stop getting it.";

const pathOf = ({ name }) => path`/api/admin/event-types/${name}`;

function show(type, news) {
  navigate(address("/admin/catalog", { type: type?.name }), { replace: true });
  toast(news);
}

/** `changes()` leaves out a field whose text is as it was, so that an untouched schema keeps its every digit. */
function typeForm(type = {}) {
  const optional = { placeholder: "Optional" };
  const description = input({
    name: "description",
    value: type.description,
    maxlength: 1000,
    spellcheck: "true",
    ...optional,
  });
  const stored = type.schema && !type.isSchemaGenerated ? JSON.stringify(type.schema, null, 2) : null;
  const schema = h("textarea.mono", { name: "schema", value: stored, rows: 10, spellcheck: "false", ...optional });
  const forCustomers = input({ type: "checkbox", name: "forCustomers", checked: type.forCustomers });
  const texts = () => ({
    description: description.value.trim() || null,
    schema: schema.value.trim() || null,
    forCustomers: forCustomers.checked,
  });
  const before = texts();
  return {
    fields: [
      field("Description", description),
      field("JSON Schema", schema, "Checks each event's data. The first of its examples is what a test sends."),
      switchField("For customers", forCustomers, OFFERED),
    ],
    changes() {
      const changed = changedFields(before, texts());
      return changed.schema ? { ...changed, schema: new JsonText("schema", changed.schema) } : changed;
    },
  };
}

export function registerEventType() {
  const name = input({ name: "name", required: true, maxlength: 128, placeholder: "order.paid" });
  const form = typeForm();
  openDialog({
    title: "Register an event type",
    text: "For events that your application posts itself.",
    body: [field("Name", name, "Letters, digits and . _ : -"), form.fields],
    action: "Register",
    submit: () => api.post("/api/admin/event-types", { name: name.value.trim(), ...form.changes() }),
    then: (type) => show(type, "Event type registered"),
  });
}

export function editEventType(type) {
  const form = typeForm(type);
  openDialog({
    title: `Edit ${type.name}`,
    text: "A new schema checks events from now on. Those already stored stay as they are.",
    body: form.fields,
    action: "Save changes",
    submit: () => api.patch(pathOf(type), form.changes()),
    then: () => show(type, "Event type saved"),
  });
}

/** This is the one change that a built-in type takes too. */
export function toggleForCustomers(type) {
  const forCustomers = !type.forCustomers;
  openDialog({
    title: forCustomers ? "Offer this type to customers?" : "Withdraw this type from customers?",
    text: forCustomers ? OFFERED : WITHDRAWN,
    body: h("p.mono.subject", type.name),
    action: forCustomers ? "Offer" : "Withdraw",
    danger: !forCustomers,
    submit: () => api.patch(pathOf(type), { forCustomers }),
    then: () => show(type, "Event type saved"),
  });
}

export const deleteEventType = (type) =>
  openDialog({
    title: "Delete this event type?",
    text: "New events of this type are refused, and those already stored stay. A type that is in use can't be deleted.",
    body: h("p.mono.subject", type.name),
    action: "Delete type",
    danger: true,
    submit: () => api.delete(pathOf(type)),
    then: () => show(null, "Event type deleted"),
  });
