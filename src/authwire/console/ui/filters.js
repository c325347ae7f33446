// Controls that narrow a list. Each keeps its value in the address, under `name`, and then calls `apply`.

import { h } from "../lib/dom.js";
import { param, setParams } from "../lib/router.js";
import { input, select } from "./fields.js";
import { icon } from "./icons.js";

const TYPING_MS = 250;

export const STATUS_OPTIONS = [
  ["", "All"],
  ["failed", "Failed"],
  ["retrying", "Retrying"],
  ["pending", "Pending"],
  ["succeeded", "Succeeded"],
  ["cancelled", "Cancelled"],
];

function store(name, control, apply) {
  if (!control.isConnected) return;
  setParams({ [name]: control.value.trim() });
  apply();
}

export function choiceFilter(name, label, options, apply) {
  const onchange = (event) => store(name, event.target, apply);
  const choice = ([value, ...text]) =>
    h("label", h("input", { type: "radio", name, value, checked: param(name) === value }), text);
  return h("div.choices", { role: "radiogroup", "aria-label": label, onchange }, options.map(choice));
}

export const selectFilter = (name, label, options, apply) =>
  select({ "aria-label": label, value: param(name), onchange: (event) => store(name, event.target, apply) }, options);

/** One that asks the API is `patient`: it waits for a pause in the typing. */
export function textFilter(name, label, apply, { patient = false } = {}) {
  let timer;
  const control = input({
    type: "search",
    placeholder: label,
    maxlength: 255,
    "aria-label": label,
    "aria-keyshortcuts": "/",
    value: param(name),
    oninput() {
      clearTimeout(timer);
      if (patient) timer = setTimeout(() => store(name, control, apply), TYPING_MS);
      else store(name, control, apply);
    },
  });
  return h("div.search", icon("search"), control);
}
