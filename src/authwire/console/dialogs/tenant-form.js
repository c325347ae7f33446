// Creating a tenant, which only the root key may do.

import { api } from "../lib/api.js";
import { address, navigate } from "../lib/router.js";
import { openDialog } from "../ui/dialog.js";
import { field, input } from "../ui/fields.js";
import { toast } from "../ui/toast.js";

export function createTenant() {
  const id = input({ name: "id", required: true, maxlength: 40, placeholder: "acme" });
  openDialog({
    title: "Create a tenant",
    text: "A tenant has its own users, endpoints, hooks, keys and settings. It can't be renamed or deleted.",
    body: field("Tenant ID", id, "Lower-case letters, digits and hyphens."),
    action: "Create tenant",
    submit: () => api.post("/api/admin/tenants", { id: id.value.trim() }),
    then(tenant) {
      navigate(address("/admin/settings", { tenant: tenant.id }));
      toast("Tenant created");
    },
  });
}
