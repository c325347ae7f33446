// What can be done to an endpoint, as menu items. An action that this session may not take is `false`.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { change } from "../lib/polling.js";
import { address, navigate } from "../lib/router.js";
import { session } from "../lib/session.js";
import { openDialog } from "../ui/dialog.js";
import { toast } from "../ui/toast.js";
import { editEndpoint, isOffLimits } from "./endpoint-form.js";
import { createPortalLink } from "./portal-link.js";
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

  const toggle = endpoint.isActive
    ? { label: "Pause", icon: "pause", run: pause }
    : { label: "Resume", icon: "play", run: resume };

  return {
    test: !isOffLimits(endpoint) && { label: "Send test", icon: "send", run: () => sendTest(endpoint) },
    edit: { label: "Edit", icon: "edit", run: () => editEndpoint(endpoint) },
    recover: endpoint.isActive && { label: "Recover events", icon: "recover", run: () => recover(endpoint) },
    rotate: { label: "Rotate secret", icon: "key", run: () => rotateSecret(path, endpoint) },
    share: !session.isPortal && { label: "Share a portal link", icon: "link", run: () => createPortalLink(endpoint) },
    toggle: session.canManageEndpoints && !isOffLimits(endpoint) && toggle,
    remove: session.canManageEndpoints && { label: "Delete", icon: "trash", run: remove, danger: true, divided: true },
  };
}
