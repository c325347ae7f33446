// Which events an endpoint subscribes to: types from the catalog, and wildcards.

import { h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { session } from "../lib/session.js";
import { isWildcard } from "../lib/subscriptions.js";
import { button } from "../ui/button.js";
import { checkbox, field, input } from "../ui/fields.js";

/** The endpoint may use a format's own names, which are not in the catalog. They are listed too, and so kept. */
export function eventPicker(types, chosen) {
  const names = new Set([...types.map((type) => type.name), ...chosen.filter((name) => !isWildcard(name))]);
  const labels = [...names].map((name) =>
    checkbox(h("span.mono", name), { value: name, checked: chosen.includes(name) }),
  );
  const boxes = labels.map((label) => label.control);
  const example = session.customer ? (types[0]?.name.replace(/[^.]*$/, "*") ?? "*") : "user.*";
  const wildcards = input({ value: chosen.filter(isWildcard).join(", "), placeholder: `Optional, such as ${example}` });
  const tally = h("span.hint", { role: "status" });
  const ticked = () => boxes.filter((box) => box.checked).map((box) => box.value);
  const typed = () => wildcards.value.split(/[\s,]+/).filter(Boolean);

  function showTally() {
    const [named, wild] = [ticked().length, typed().length];
    const parts = [named && `${named} selected`, wild && count(wild, "wildcard")];
    tally.textContent = parts.filter(Boolean).join(" and ") || "None selected, so nothing will be sent";
  }

  const setAll = (label, checked) =>
    button(
      label,
      () => {
        for (const box of boxes) box.checked = checked;
        if (!checked) wildcards.value = "";
        showTally();
      },
      { kind: "quiet small" },
    );

  showTally();
  const element = h(
    "fieldset.field",
    { name: "events", tabindex: -1, oninput: showTally },
    h("legend", "Events"),
    h("div.event-picker", labels),
    h("div.picker-footer", tally, setAll("Select all", true), setAll("Clear", false)),
    field(
      "Wildcards",
      wildcards,
      session.customer
        ? "They also cover the events that we add later."
        : "They cover types registered later too. * leaves out health events, user.synced and token.issued.",
    ),
  );
  return { element, value: () => [...new Set([...ticked(), ...typed()])] };
}
