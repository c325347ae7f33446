// Sends an endpoint every user who is in the directory already.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { endpointName } from "../lib/names.js";
import { openDialog } from "../ui/dialog.js";
import { preview } from "../ui/preview.js";
import { toast } from "../ui/toast.js";

export function backfill(endpoint) {
  const path = `/api/admin/webhooks/${endpoint.id}/backfill`;
  // The count may include what the endpoint's filter leaves out.
  const users = (number) => `${endpoint.filter ? "At most " : ""}${count(number, "user")}`;
  const forecast = ({ count: found }) =>
    found
      ? h("p", h("strong", users(found)), ` will be sent to ${endpointName(endpoint)}.`)
      : h("p", "The directory has no users.");
  const { element, refresh } = preview(path, () => ({}), forecast);

  openDialog({
    title: "Backfill users",
    text: "Sends this endpoint alone a user.created for each user in the directory.",
    body: [element, h("p.hint", "For the rows of a watched table, run ", h("code", "authwire backfill"), ".")],
    action: "Backfill",
    submit: () => api.post(path, {}),
    then: (answer) => toast(`${users(answer.count)} queued`),
  });
  refresh();
}
