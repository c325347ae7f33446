// What can be done to an endpoint, as menu items.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { change } from "../lib/polling.js";
import { address, navigate } from "../lib/router.js";
import { openDialog } from "../ui/dialog.js";
import { toast } from "../ui/toast.js";
import { editEndpoint } from "./endpoint-form.js";
import { recover } from "./recover.js";
import { rotateSecret } from "./secrets.js";
import { sendTest } from "./send-test.js";

export function endpointActions(endpoint) {
  const path = `/api/admin/webhooks/${endpoint.id}`;
  const subject = () => h("p.mono.subject", endpoint.url);

  const pause = () =>
    openDialog({
      title: "Pause this endpoint?",
      text: "Its waiting deliveries are cancelled, and new events pass it by. After resuming it you can recover what it missed.",
      body: subject(),
      action: "Pause endpoint",
      submit: () => api.patch(path, { isActive: false }),
      then: () => toast("Endpoint paused"),
    });

  async function resume() {
    await change(() => api.patch(path, { isActive: true }));
    toast("Endpoint resumed");
  }

  const remove = () =>
    openDialog({
      title: "Delete this endpoint?",
      text: "Its waiting deliveries are cancelled and its secret is destroyed. This can't be undone.",
      body: subject(),
      action: "Delete endpoint",
      danger: true,
      submit: () => api.delete(path),
      then() {
        if (location.pathname.includes(endpoint.id)) navigate(address("/admin/webhooks"), { replace: true });
        toast("Endpoint deleted");
      },
    });

  return {
    test: { label: "Send test", icon: "send", run: () => sendTest(endpoint) },
    edit: { label: "Edit", icon: "edit", run: () => editEndpoint(endpoint) },
    recover: endpoint.isActive && { label: "Recover events", icon: "recover", run: () => recover(endpoint) },
    rotate: { label: "Rotate secret", icon: "key", run: () => rotateSecret(path, endpoint) },
    toggle: endpoint.isActive
      ? { label: "Pause", icon: "pause", run: pause }
      : { label: "Resume", icon: "play", run: resume },
    remove: { label: "Delete", icon: "trash", run: remove, danger: true, divided: true },
  };
}
