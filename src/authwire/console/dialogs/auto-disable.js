// The tenant's setting for turning off endpoints that keep failing.

import { api } from "../lib/api.js";
import { openDialog } from "../ui/dialog.js";
import { field, input, numberIn } from "../ui/fields.js";
import { toast } from "../ui/toast.js";

export async function editAutoDisable() {
  const { autoDisableHours: value } = await api.get("/api/admin/settings");
  const hours = input({ name: "autoDisableHours", value, type: "number", step: "any", placeholder: "Never" });
  openDialog({
    title: "Disable failing endpoints",
    text: "Any of this tenant's endpoints that fails for this long, or answers 410 Gone, is turned off until you turn it on.",
    body: field("Hours of failing", hours, "Leave it empty, and no endpoint is ever disabled."),
    action: "Save",
    submit: () => api.patch("/api/admin/settings", { autoDisableHours: numberIn(hours) }),
    then: (saved) => toast(`Automatic disabling is ${saved.autoDisableHours === null ? "off" : "on"}`),
  });
}
