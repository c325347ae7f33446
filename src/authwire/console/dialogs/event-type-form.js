// Registering, changing and deleting a type for an application's own events.

import { api, path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { JsonText } from "../lib/http.js";
import { address, navigate } from "../lib/router.js";
import { openDialog } from "../ui/dialog.js";
import { changedFields, field, input } from "../ui/fields.js";
import { toast } from "../ui/toast.js";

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
  const stored = type.schema && JSON.stringify(type.schema, null, 2);
  const schema = h("textarea.mono", { name: "schema", value: stored, rows: 10, spellcheck: "false", ...optional });
  const texts = () => ({ description: description.value.trim() || null, schema: schema.value.trim() || null });
  const before = texts();
  return {
    fields: [
      field("Description", description),
      field("JSON Schema", schema, "Checks each event's data. The first of its examples is what a test sends."),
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
