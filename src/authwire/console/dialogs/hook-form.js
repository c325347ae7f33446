// Adding and editing a blocking hook.

import { api } from "../lib/api.js";
import { credentialsOf } from "../lib/credentials.js";
import { fill, h } from "../lib/dom.js";
import { TEMPLATES, TRIGGERS } from "../lib/triggers.js";
import { openDialog } from "../ui/dialog.js";
import { changedFields, field, input, select, withCode } from "../ui/fields.js";
import { toast } from "../ui/toast.js";
import { credentialEditors } from "./credential-editors.js";
import { generateSecret, secretField, showSecret } from "./secrets.js";

const FORMATS = ["authgear", "skygear", "authhero"];
const ON_FAILURE = [
  ["deny", "Refuse the write"],
  ["allow", "Carry on without it"],
];
const NAME_HINT = withCode("A name that no other hook has, by which `authwire apply` finds it.");
const BLANK = { trigger: "user.pre_create", format: "authgear", onFailure: "deny" };

export function addHook() {
  const secret = secretField();
  const form = hookForm(BLANK, secret.element);
  openDialog({
    title: "Add hook",
    text: "It starts at once, after the trigger's other hooks.",
    body: form.body,
    action: "Add hook",
    submit: () => api.post("/api/admin/hooks", { ...form.values(), ...(form.values().url && secret.value()) }),
    then: (created) => (created.secret ? showSecret(created.secret) : toast("Hook added")),
  });
}

export function editHook(hook) {
  const form = hookForm(hook);
  const before = form.values();

  async function submit() {
    const changes = changedFields(before, form.values());
    if (changes.url && !hook.url) changes.secret = generateSecret(); // a template had no use for one
    await api.patch(`/api/admin/hooks/${hook.id}`, changes);
    return changes.secret;
  }

  const then = (secret) => (secret ? showSecret(secret) : toast("Hook saved"));
  openDialog({ title: "Edit hook", body: form.body, action: "Save changes", submit, then });
}

function hookForm(hook, extra) {
  const trigger = select(
    { name: "trigger", value: hook.trigger, onchange: () => followTrigger() },
    Object.keys(TRIGGERS),
  );
  const template = select({ name: "template", onchange: followTemplate }, []);
  const url = input({ name: "url", value: hook.url, inputmode: "url", placeholder: "https://app.example.com/hooks" });
  const name = input({ name: "name", value: hook.name, maxlength: 255, placeholder: "Optional" });
  const format = select({ name: "format", value: hook.format }, FORMATS);
  const onFailure = select({ name: "onFailure", value: hook.onFailure }, ON_FAILURE);
  const [when, does] = [h("span"), h("span")];
  const templateField = field("Runs", template, does);
  const credentials = Object.entries(credentialEditors(hook)).map(([name, make]) => ({ name, ...make() }));
  const ownCode = h(
    "div.fields",
    field("URL", url, "An HTTPS URL, a path under the tenant's base URL, or a function's ARN."),
    h("div.form-grid", field("Format", format), field("If it fails", onFailure)),
    extra,
    h(
      "details.disclosure",
      { open: credentialsOf(hook).length > 0 },
      h("summary", "OAuth 2 and certificates"),
      credentials.map((each) => each.element),
    ),
  );

  function followTrigger(chosen) {
    const offered = Object.keys(TEMPLATES).filter((name) => TEMPLATES[name].trigger === trigger.value);
    fill(
      template,
      h("option", { value: "" }, "Your own code"),
      offered.map((name) => h("option", { value: name }, `Template: ${name}`)),
    );
    template.value = chosen ?? "";
    templateField.hidden = !offered.length;
    when.textContent = `${TRIGGERS[trigger.value]}.`;
    followTemplate();
  }

  function followTemplate() {
    ownCode.hidden = Boolean(template.value);
    url.required = !template.value;
    does.textContent = template.value ? `${TEMPLATES[template.value].does}.` : "";
  }

  followTrigger(hook.template);
  return {
    body: [field("Trigger", trigger, when), templateField, ownCode, field("Name", name, NAME_HINT)],
    values: () => ({
      name: name.value.trim() || null,
      trigger: trigger.value,
      template: template.value || null,
      url: template.value ? null : url.value.trim(),
      format: format.value,
      onFailure: onFailure.value,
      ...Object.fromEntries(template.value ? [] : credentials.map(({ name, value }) => [name, value()])),
    }),
  };
}
