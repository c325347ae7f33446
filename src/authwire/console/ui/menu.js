// A button that opens a list of actions, for the pointer and the arrow keys alike.

import { fill, h } from "../lib/dom.js";
import { press } from "./button.js";
import { icon } from "./icons.js";

/** An item is `{ label, icon, run }`, and may be `danger`, `divided` from those above, or have `checked()`. */
export function menu(label, items, { icon: symbol = "more", labelled = false, quiet = labelled, key = label } = {}) {
  const list = h("div.menu-items", { role: "menu", "aria-label": label, hidden: true, onkeydown });
  const opener = h(
    `button.button${labelled ? "" : ".square"}${quiet ? ".quiet" : ""}`,
    {
      type: "button",
      "aria-label": label,
      "aria-haspopup": "menu",
      "aria-expanded": "false",
      "data-key": key,
      onclick: () => (list.hidden ? open() : close()),
    },
    icon(symbol),
    labelled && h("span", label),
  );

  function open() {
    fill(list, items.filter(Boolean).map(entry));
    setOpen(true);
    list.firstChild.focus();
    list.scrollIntoView({ block: "nearest" });
  }

  function close() {
    opener.focus();
    setOpen(false);
  }

  function setOpen(isOpen) {
    list.hidden = !isOpen;
    opener.ariaExpanded = String(isOpen);
  }

  function entry(item) {
    const attributes = {
      type: "button",
      role: item.checked ? "menuitemradio" : "menuitem",
      "aria-checked": item.checked && String(item.checked()),
      tabindex: -1,
      onclick() {
        close();
        press(opener, item.run);
      },
    };
    const selector = `button${item.danger ? ".bad" : ""}${item.divided ? ".divided" : ""}`;
    return h(selector, attributes, icon(item.icon), h("span", item.label), item.checked?.() && icon("check"));
  }

  function onkeydown(event) {
    const entries = [...list.children];
    const at = entries.indexOf(document.activeElement);
    const to = { ArrowDown: (at + 1) % entries.length, ArrowUp: at - 1, Home: 0, End: -1 }[event.key];
    if (event.key === "Escape") close();
    if (to === undefined) return;
    event.preventDefault();
    entries.at(to).focus();
  }

  const handlers = {
    onfocusout: (event) => list.contains(event.relatedTarget) || setOpen(false),
    onmousedown: (event) => event.preventDefault(), // or the focus would leave, and close it, before the click
  };
  return h("div.menu", handlers, opener, list);
}
