// Controls that narrow a list. Each keeps its value in the address, under `name`, and then calls `apply`.

import { api } from "../lib/api.js";
import { fill, h, uniqueId } from "../lib/dom.js";
import { endpointsOf, findEndpoint } from "../lib/endpoints.js";
import { endpointName } from "../lib/names.js";
import { param, setParams } from "../lib/router.js";
import { session } from "../lib/session.js";
import { chosenSpan, isCustomSpan, spanInWords, SPANS } from "../lib/spans.js";
import { closest } from "../lib/spelling.js";
import { button } from "./button.js";
import { openDialog } from "./dialog.js";
import { input, select } from "./fields.js";
import { icon } from "./icons.js";
import { spanFields } from "./span-fields.js";
import { notice } from "./states.js";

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

/** A `patient` filter waits for a pause in the typing, which suits one that asks the API. */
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

export const searchFilter = (apply) => textFilter("q", "Email or ID", apply, { patient: true });

/** Adds the options that had to be fetched. What the address chose is there already, under its bare value. */
function addOptions(control, options) {
  const chosen = control.value;
  if (options.some(([value]) => value === chosen)) control.selectedOptions[0].remove();
  control.append(...options.map(([value, label]) => h("option", { value }, label)));
  control.value = chosen;
}

const ignore = () => {}; // the list beside a filter reports the same fault

/** It takes a whole ID, and suggests those that begin with what has been typed. A portal has none. */
export function customerFilter(apply) {
  if (session.isPortal) return null;
  const suggestions = h("datalist", { id: uniqueId() });
  let timer;

  async function suggest() {
    const typed = control.value;
    const { data } = await api.get("/api/admin/customers", { q: typed, limit: 10 });
    if (typed !== control.value) return;
    fill(
      suggestions,
      data.map(({ id }) => h("option", { value: id })),
    );
    if (!typed || data.some(({ id }) => id === typed)) choose();
  }

  function choose() {
    if (!control.isConnected || control.value === param("customer")) return;
    setParams({ customer: control.value, webhookId: "" }); // not trimmed, since a customer is compared exactly
    apply();
  }

  function later() {
    clearTimeout(timer);
    timer = setTimeout(() => suggest().catch(ignore), TYPING_MS);
  }

  const control = input({
    placeholder: "All customers",
    maxlength: 255,
    "aria-label": "Customer",
    list: suggestions.id,
    value: param("customer"),
    onfocus: later,
    oninput: later,
    onchange: choose,
  });
  return [control, suggestions];
}

/** Filters by customer and by endpoint. The endpoints on offer are the chosen customer's, or else those of no customer. */
export function endpointFilters(apply) {
  const holder = h("div.contents");

  async function offer() {
    const control = selectFilter("webhookId", "Endpoint", [["", "All endpoints"]], apply);
    fill(holder, control);
    const offered = await endpointsOf(param("customer") || undefined);
    const chosen = control.value;
    const other = chosen && !offered.some(({ id }) => id === chosen) && (await findEndpoint(chosen));
    addOptions(
      control,
      [...offered, other].filter(Boolean).map((each) => [each.id, endpointName(each)]),
    );
  }

  const customers = customerFilter(() => {
    offer().catch(ignore);
    apply();
  });
  offer().catch(ignore);
  return { controls: [customers, holder], chosenName: () => holder.firstChild.selectedOptions[0].text };
}

/** A type in the address may have been typed by hand, so `hint` offers the nearest one. */
export function typeFilter(apply) {
  const control = selectFilter("type", "Event type", [["", "All types"]], apply);
  const hint = h("div.notices", { role: "status" });
  control.addEventListener("change", () => fill(hint));

  function choose(name) {
    control.value = name;
    control.dispatchEvent(new Event("change"));
  }

  api.eventTypes().then((all) => {
    const names = all.map(({ name }) => name);
    addOptions(
      control,
      names.map((name) => [name, name]),
    );
    const unknown = control.value.split(",").find((name) => name && !names.includes(name));
    if (!unknown) return;
    const meant = closest(unknown, names);
    const offer = meant && button(`Did you mean ${meant}?`, () => choose(meant));
    fill(hint, notice("warn", h("p", `“${unknown}” is not an event type.`), offer));
  }, ignore);
  return { control, hint };
}

/** `usual` is the span that the page shows when the address names none. Without it, that is all time. */
export function spanFilter(apply, usual = "") {
  const control = h("select", { "aria-label": "Time", onchange });

  function draw() {
    const options = [
      !usual && ["", "Any time"],
      ...[...SPANS].map(([name, { label }]) => [name, label]),
      isCustomSpan() && ["chosen", spanInWords(chosenSpan())],
      ["custom", "Choose dates…"],
    ];
    fill(
      control,
      options.map((option) => option && h("option", { value: option[0] }, option[1])),
    );
    control.value = isCustomSpan() ? "chosen" : SPANS.has(param("span")) ? param("span") : usual;
    control.classList.toggle("roomy", isCustomSpan());
  }

  function set(params) {
    setParams({ span: "", since: "", until: "", ...params });
    draw();
    apply();
  }

  function onchange() {
    if (control.value !== "custom") return set({ span: control.value });
    draw();
    const fields = spanFields(chosenSpan());
    function submit() {
      const span = fields.read();
      if (span.until < span.since) throw new Error("until: is before the start");
      return span;
    }
    openDialog({ title: "Choose dates", body: fields.element, action: "Apply", submit, then: set });
  }

  draw();
  return control;
}
