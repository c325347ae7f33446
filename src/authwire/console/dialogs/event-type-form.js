// Registering a type for an application's own events.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { address, navigate } from "../lib/router.js";
import { openDialog } from "../ui/dialog.js";
import { field, input } from "../ui/fields.js";
import { toast } from "../ui/toast.js";

function parsed(text) {
  try {
    return text.trim() ? JSON.parse(text) : null;
  } catch (error) {
    throw new Error(`schema: is not JSON (${error.message})`);
  }
}

export function registerEventType() {
  const name = input({ name: "name", required: true, maxlength: 128, placeholder: "order.paid" });
  const description = input({ name: "description", maxlength: 1000, placeholder: "Optional", spellcheck: "true" });
  const schema = h("textarea.mono", { name: "schema", rows: 6, spellcheck: "false", placeholder: "Optional" });
  const values = () => ({
    name: name.value.trim(),
    description: description.value.trim() || null,
    schema: parsed(schema.value),
  });
  openDialog({
    title: "Register an event type",
    text: "For events that your application posts itself. A type can't be changed or removed afterwards.",
    body: [
      field("Name", name, "Letters, digits and . _ : -"),
      field("Description", description),
      field("JSON Schema", schema, "Checks each event's data. The first of its examples is what a test sends."),
    ],
    action: "Register",
    submit: () => api.post("/api/admin/event-types", values()),
    then(type) {
      navigate(address("/admin/catalog", { type: type.name }));
      toast("Event type registered");
    },
  });
}
