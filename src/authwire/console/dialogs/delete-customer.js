// Deleting a customer's endpoints and links, and perhaps erasing its events.

import { api, path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { openDialog } from "../ui/dialog.js";
import { input, switchField } from "../ui/fields.js";
import { toast } from "../ui/toast.js";

export function deleteCustomer(id) {
  const erase = input({ type: "checkbox", name: "erase" });
  openDialog({
    title: "Delete this customer?",
    text: "Its endpoints are deleted, their waiting deliveries are cancelled, and its links stop working. This can't be undone.",
    body: [
      h("p.mono.subject", id),
      switchField("Erase its events too", erase, "Otherwise they stay until they expire."),
    ],
    action: "Delete customer",
    danger: true,
    submit: () => api.delete(path`/api/admin/customers/${id}`, { erase: erase.checked }),
    then: () => toast("Customer deleted"),
  });
}
