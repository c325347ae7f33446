// An endpoint's custom headers. The API returns only their names and replaces them all at once, so they are
// left out of a change unless the operator asks to replace them, and then every value must be given again.

import { fill, h } from "../lib/dom.js";
import { button } from "../ui/button.js";
import { input } from "../ui/fields.js";
import { tag } from "../ui/marks.js";

export function headersEditor(stored) {
  const content = h("div.headers");
  const rows = h("div.headers");
  let editing = false;

  function addRow(name = "") {
    const row = h(
      "div.header-row",
      input({ "aria-label": "Header name", placeholder: "Name", required: true, value: name }),
      input({ "aria-label": "Header value", placeholder: "Value", required: true }),
      button(
        "Remove header",
        () => {
          add.focus();
          row.remove();
        },
        { kind: "quiet square", icon: "close" },
      ),
    );
    rows.append(row);
    return row;
  }
  const add = button("Add header", () => addRow().firstChild.focus(), { kind: "small", icon: "plus" });

  function keep() {
    editing = false;
    fill(
      content,
      h("div.tags", stored.map(tag)),
      h("p.hint", "Their values are encrypted and can't be shown. Saving leaves them as they are."),
      h("div.actions", button("Replace headers", edit, { kind: "small", key: "headers" })),
    );
  }

  function edit() {
    editing = true;
    fill(rows);
    for (const name of stored) addRow(name);
    const undo = stored.length > 0 && button("Keep the current headers", keep, { kind: "quiet small", key: "headers" });
    const hint = undo
      ? "These replace all current headers. Enter each value again, or remove its row."
      : "Sent with every request, and stored encrypted.";
    fill(content, rows, h("p.hint", hint), h("div.actions", add, undo));
  }

  function value() {
    const pairs = [...rows.children].map(({ children: [name, text] }) => [name.value.trim(), text.value]);
    if (!editing || !(pairs.length || stored.length)) return undefined;
    const repeated = pairs.find(([name], index) => pairs.findIndex(([other]) => other === name) < index);
    if (repeated) throw new Error(`headers.${repeated[0]}: is given twice`);
    return Object.fromEntries(pairs);
  }

  if (stored.length) keep();
  else edit();
  return {
    element: h("fieldset.field", { name: "headers", tabindex: -1 }, h("legend", "Custom headers"), content),
    value,
  };
}
