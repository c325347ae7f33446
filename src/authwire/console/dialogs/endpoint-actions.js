// What can be done to an endpoint, as menu items. An action that this session may not take is `false`.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { change } from "../lib/polling.js";
import { address, navigate } from "../lib/router.js";
import { session } from "../lib/session.js";
import { button } from "../ui/button.js";
import { openDialog } from "../ui/dialog.js";
import { notice } from "../ui/states.js";
import { toast } from "../ui/toast.js";
import { backfill } from "./backfill.js";
import { editEndpoint, isOffLimits } from "./endpoint-form.js";
import { createPortalLink } from "./portal-link.js";
import { recover } from "./recover.js";
import { rotateSecret } from "./secrets.js";
import { sendTest } from "./send-test.js";

export function endpointActions(endpoint) {
  const path = `/api/admin/webhooks/${endpoint.id}`;
  const subject = () => h("p.mono.subject", endpoint.url);
  const cancelled = `Its ${endpoint.isHeld ? "held" : "waiting"} deliveries are cancelled`;

  const set = (fields, words) => async () => {
    await change(() => api.patch(path, fields));
    toast(words);
  };
  const hold = set({ isHeld: true }, "Endpoint held");
  const release = set({ isHeld: false }, "Endpoint released");
  const turnOn = set({ isActive: true }, endpoint.isHeld ? "Endpoint turned on, and still held" : "Endpoint turned on");

  function turnOff() {
    const holdInstead = async () => {
      await hold();
      close();
    };
    const close = openDialog({
      title: "Turn this endpoint off?",
      text: `${cancelled}, and new events pass it by. After turning it on you can recover what it missed.`,
      body: [
        subject(),
        !endpoint.isHeld &&
          notice(
            "busy",
            h("strong", "Stopping only for a while?"),
            h("p", "Hold it instead. Its deliveries then wait, and go out when you release it."),
            h("p.notice-action", button("Hold instead", holdInstead, { kind: "small" })),
          ),
      ],
      action: "Turn off",
      danger: true,
      submit: () => api.patch(path, { isActive: false }),
      then: () => toast("Endpoint turned off"),
    });
  }

  const remove = () =>
    openDialog({
      title: "Delete this endpoint?",
      text: `${cancelled} and its secret is destroyed. This can't be undone.`,
      body: subject(),
      action: "Delete endpoint",
      danger: true,
      submit: () => api.delete(path),
      then() {
        if (location.pathname.includes(endpoint.id)) navigate(address("/admin/webhooks"), { replace: true });
        toast("Endpoint deleted");
      },
    });

  const canSwitch = session.canManageEndpoints && !isOffLimits(endpoint);
  const canBackfill = !session.isPortal && endpoint.isActive && !endpoint.customer;
  const holding = endpoint.isHeld
    ? { label: "Release", icon: "play", run: release }
    : endpoint.isActive && { label: "Hold", icon: "pause", run: hold };
  const toggle = endpoint.isActive
    ? { label: "Turn off", icon: "power", run: turnOff }
    : { label: "Turn on", icon: "power", run: turnOn };

  return {
    test: !isOffLimits(endpoint) && { label: "Send test", icon: "send", run: () => sendTest(endpoint) },
    edit: { label: "Edit", icon: "edit", run: () => editEndpoint(endpoint) },
    recover: endpoint.isActive && { label: "Recover events", icon: "recover", run: () => recover(endpoint) },
    backfill: canBackfill && { label: "Backfill users", icon: "send", run: () => backfill(endpoint) },
    rotate: { label: "Rotate secret", icon: "key", run: () => rotateSecret(path, endpoint) },
    share: !session.isPortal && { label: "Share a portal link", icon: "link", run: () => createPortalLink(endpoint) },
    holding: canSwitch && holding,
    toggle: canSwitch && toggle,
    remove: session.canManageEndpoints && { label: "Delete", icon: "trash", run: remove, danger: true, divided: true },
  };
}
