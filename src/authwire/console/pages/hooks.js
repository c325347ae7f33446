// Blocking hooks, by trigger and in the order in which they run.

import { addHook, editHook } from "../dialogs/hook-form.js";
import { rotateSecret } from "../dialogs/secrets.js";
import { sendHookTest } from "../dialogs/send-test.js";
import { api } from "../lib/api.js";
import { h, painter } from "../lib/dom.js";
import { change } from "../lib/polling.js";
import { session } from "../lib/session.js";
import { TEMPLATES, TRIGGERS } from "../lib/triggers.js";
import { button } from "../ui/button.js";
import { openDialog } from "../ui/dialog.js";
import { badge } from "../ui/marks.js";
import { menu } from "../ui/menu.js";
import { attemptCounts, pageHeader } from "../ui/parts.js";
import { emptyState, liveRegion } from "../ui/states.js";
import { toast } from "../ui/toast.js";

const pathOf = (hook) => `/api/admin/hooks/${hook.id}`;
const nameOf = (hook) => hook.url ?? hook.template;

export function hooksPage(signal) {
  const content = h("div.chains");
  const show = painter(content, (hooks) => {
    const triggers = new Set([...Object.keys(TRIGGERS), ...hooks.map((hook) => hook.trigger)]);
    const chains = [...triggers].map((trigger) => hooks.filter((hook) => hook.trigger === trigger));
    return hooks.length ? chains.filter((chain) => chain.length).map(chainCard) : h("div.card", firstSteps());
  });
  const add = session.canWrite && button("Add hook", addHook, { kind: "primary", icon: "plus", shortcut: "N" });
  return [
    pageHeader("Hooks", "Called in order before a write. Each may refuse it or change it.", add),
    liveRegion(signal, content, { load: () => api.every("/api/admin/hooks"), show }).element,
  ];
}

const firstSteps = () =>
  emptyState(
    "hook",
    "No hooks yet",
    "A hook lets your code decide before something happens: refuse a sign-up, fill in a profile, or add a claim to a token.",
    session.canWrite && button("Add your first hook", addHook, { icon: "plus" }),
  );

function chainCard(chain) {
  const { trigger } = chain[0];
  return h(
    "section.card",
    h("header.card-header", h("h2.mono", trigger), h("span.muted", TRIGGERS[trigger])),
    h(
      "ol.rows",
      { "aria-label": trigger },
      chain.map((hook, index) => h("li", row(hook, index, chain))),
    ),
  );
}

function row(hook, index, chain) {
  const { health } = hook;
  const isUnwell = ["degraded", "failing"].includes(health.state);
  const onFailure = hook.onFailure === "deny" ? "refuses the write if it fails" : "skipped if it fails";
  const mover = (direction, to) =>
    button(`Move ${direction}`, () => change(() => reorder(chain, index, to)), {
      kind: "quiet square",
      icon: direction,
      key: `${direction}-${hook.id}`,
      disabled: !chain[to],
    });
  return h(
    "div.row.chained",
    h("span.step", index + 1),
    h(
      "div.stack",
      h("span.mono.clip", { title: nameOf(hook) }, nameOf(hook)),
      h(
        "span.muted",
        hook.name && `${hook.name} · `,
        hook.url ? `${hook.format} format · ${onFailure}` : `Template · ${TEMPLATES[hook.template]?.does}`,
      ),
      isUnwell && health.lastError && h("span.hook-error", `Last failure: ${health.lastError}`),
    ),
    h(
      "div.hook-health",
      hook.url && attemptCounts(health.calls, health.failures, "call"),
      hook.isActive ? hook.url && badge(health.state) : badge("paused"),
    ),
    h(
      "div.actions",
      session.canWrite && [
        chain.length > 1 && [mover("up", index - 1), mover("down", index + 1)],
        menu(`Actions for ${nameOf(hook)}`, actions(hook), { quiet: true, key: `menu-${hook.id}` }),
      ],
    ),
  );
}

/** Positions may be equal or have gaps, so swapping two would not always do. The chain is numbered afresh. */
async function reorder(chain, from, to) {
  const moved = chain.toSpliced(from, 1).toSpliced(to, 0, chain[from]);
  for (const [index, hook] of moved.entries()) {
    if (hook.position !== index + 1) await api.patch(pathOf(hook), { position: index + 1 });
  }
}

function actions(hook) {
  async function toggle() {
    await change(() => api.patch(pathOf(hook), { isActive: !hook.isActive }));
    toast(hook.isActive ? "Hook paused" : "Hook resumed");
  }
  const remove = () =>
    openDialog({
      title: "Delete this hook?",
      text: `It will no longer run at ${hook.trigger}. This can't be undone.`,
      body: h("p.mono.subject", nameOf(hook)),
      action: "Delete hook",
      danger: true,
      submit: () => api.delete(pathOf(hook)),
      then: () => toast("Hook deleted"),
    });
  return [
    hook.url && { label: "Send test", icon: "send", run: () => sendHookTest(hook) },
    { label: "Edit", icon: "edit", run: () => editHook(hook) },
    hook.url && { label: "Rotate secret", icon: "key", run: () => rotateSecret(pathOf(hook)) },
    { label: hook.isActive ? "Pause" : "Resume", icon: hook.isActive ? "pause" : "play", run: toggle },
    { label: "Delete", icon: "trash", run: remove, danger: true, divided: true },
  ];
}
