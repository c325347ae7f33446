// Labelled controls for forms.

import { h, uniqueId } from "../lib/dom.js";

export function field(label, control, hint) {
  control.id = uniqueId();
  if (hint) control.setAttribute("aria-describedby", `${control.id}-hint`);
  return h(
    "div.field",
    h("label", { for: control.id }, label),
    control,
    hint && h("p.hint", { id: `${control.id}-hint` }, hint),
  );
}

export const input = (attributes) =>
  h("input", { type: "text", autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes });

export const editor = (attributes) =>
  h("textarea.mono", { rows: 5, spellcheck: "false", autocapitalize: "off", ...attributes });

/** An option is a value, or `[value, label]`. */
export function select(attributes, options) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  const known = pairs.some(([value]) => value === attributes.value);
  if (attributes.value && !known) pairs.push([attributes.value, attributes.value]);
  return h(
    "select",
    attributes,
    pairs.map(([value, label]) => h("option", { value }, label)),
  );
}

export const checkbox = (label, attributes) => h("label.check", h("input", { type: "checkbox", ...attributes }), label);

/** Like `field`, for a checkbox. */
export function switchField(label, control, hint) {
  const id = uniqueId();
  control.setAttribute("aria-describedby", id);
  return h("div.field.switch", h("label.check", control, label), h("p.hint", { id }, hint));
}

/** A description from the API, whose backticks mark code. */
export const withCode = (text) => text.split("`").map((part, index) => (index % 2 ? h("code", part) : part));

export const numberIn = (control) => (control.value === "" ? null : Number(control.value));

/** Only what the operator changed, so that saving can't undo someone else's edit to another field. */
export const changedFields = (before, after) =>
  Object.fromEntries(
    Object.entries(after).filter(([name, value]) => JSON.stringify(value) !== JSON.stringify(before[name])),
  );
