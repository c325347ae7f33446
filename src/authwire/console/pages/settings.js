// The tenant's settings. Each group is a form of its own.

import { createTenant } from "../dialogs/tenant-form.js";
import { api } from "../lib/api.js";
import declared from "../lib/declared.js";
import { fill, h, uniqueId } from "../lib/dom.js";
import { change } from "../lib/polling.js";
import { session } from "../lib/session.js";
import { button, press } from "../ui/button.js";
import { changedFields, input, numberIn, withCode } from "../ui/fields.js";
import { pageHeader, panel } from "../ui/parts.js";
import { liveRegion, notice } from "../ui/states.js";
import { toast } from "../ui/toast.js";

const GROUPS = {
  Webhooks: "For all of this tenant's endpoints.",
  Customers: "What your customers may have, and how their portal looks.",
  Accounts: "How users sign up, and what their tokens and events hold.",
  Hooks: "How long a write waits for blocking hooks.",
};

const showText = (control, value) => (control.value = value ?? "");
const KINDS = {
  string: { show: showText, read: (control) => control.value.trim() || null },
  number: { attributes: { type: "number", step: "any" }, show: showText, read: numberIn },
  array: {
    hint: "Put commas between them.",
    show: (control, values) => showText(control, values.join(", ")),
    read: (control) => control.value.split(/[\s,]+/).filter(Boolean),
  },
  boolean: {
    attributes: { type: "checkbox", role: "switch" },
    show: (control, value) => (control.checked = value),
    read: (control) => control.checked,
  },
};

export function settingsPage(signal) {
  const forms = [...new Set(declared.tenant.map((each) => each.group))].map(groupForm);
  const content = h(
    "div.panels",
    forms.map((form) => form.element),
  );
  const region = liveRegion(signal, content, {
    load: () => api.get("/api/admin/settings"),
    show: (stored) => forms.forEach((form) => form.refresh(stored)),
  });
  const add = session.role === "root" && button("Create tenant", createTenant, { icon: "plus", shortcut: "N" });
  return h(
    "div.slim",
    pageHeader("Settings", ["For the tenant ", h("code", session.tenant), "."], add),
    region.element,
  );
}

function groupForm(title) {
  const rows = declared.tenant.filter((each) => each.group === title).map(settingRow);
  const problem = h("div.setting-problem", { role: "alert", id: uniqueId() });
  const save = h("button.button.primary", "Save");
  const discard = button("Discard", () => show(latest), { kind: "quiet" });
  const footer = h("footer", { hidden: true }, h("span.muted", "Not saved yet"), discard, save);
  const list = h(
    "div",
    rows.map((row) => row.element),
  );
  const form = h("form.settings", { onsubmit, oninput: showState }, list, footer);
  let shown, latest;

  const values = () => Object.fromEntries(rows.map((row) => [row.name, row.read()]));
  const edits = () => (shown ? changedFields(shown, values()) : {});
  const isEdited = () => Object.keys(edits()).length > 0;

  function showState() {
    problem.remove();
    for (const { control } of rows) control.ariaInvalid = null;
    footer.hidden = !isEdited();
  }

  function show(stored) {
    shown = latest = stored;
    if (footer.contains(document.activeElement)) form.closest("[tabindex]").focus({ preventScroll: true });
    for (const row of rows) row.show(stored[row.name]);
    showState();
  }

  /** What is being typed is never replaced by news from the API. */
  function refresh(stored) {
    latest = stored;
    if (!isEdited() && JSON.stringify(stored) !== JSON.stringify(shown)) show(stored);
  }

  function onsubmit(event) {
    event.preventDefault();
    async function run() {
      show(await api.patch("/api/admin/settings", edits()));
      toast("Settings saved");
    }
    if (isEdited()) press(save, () => change(run), showProblem);
  }

  function showProblem({ message }) {
    const row = rows.find(({ name }) => name === message.match(/^\w*/)[0]);
    (row?.element ?? list).append(problem);
    fill(problem, row ? h("p.field-problem", message) : notice("bad", message));
    if (!row) return;
    row.control.ariaInvalid = "true";
    row.control.setAttribute("aria-errormessage", problem.id);
    row.control.focus();
  }

  return { element: panel(title, GROUPS[title], null, form), refresh };
}

function settingRow({ name, label, type, empty, description, limits }) {
  const { attributes, show, read, hint: advice } = KINDS[type === "integer" ? "number" : type];
  const hint = withCode([description, advice ?? (attributes && limits)].filter(Boolean).join(" "));
  const unit = name.match(/(Seconds|Hours)$/)?.[0].toLowerCase();
  const id = uniqueId();
  const control = input({
    id,
    name,
    placeholder: empty,
    required: !empty && type !== "boolean",
    disabled: !session.canWrite,
    "aria-describedby": `${id}-unit ${id}-hint`,
    ...attributes,
  });
  const element = h(
    "div.setting",
    h("div", h("label", { for: id }, label), h("p.hint", { id: `${id}-hint` }, hint)),
    h("div.setting-value", control, h("span.muted", { id: `${id}-unit` }, unit)),
  );
  return { name, element, control, show: (value) => show(control, value), read: () => read(control) };
}
