// Buttons that show when they are working, ignore a second press, and report a failure.

import { h } from "../lib/dom.js";
import { icon } from "./icons.js";
import { toast } from "./toast.js";

/** Runs `action` for a control, unless it is still at work. `disabled` would take the keyboard's focus away. */
export async function press(control, action, fail = (error) => toast(error.message, "bad")) {
  if (control.ariaBusy) return;
  control.ariaBusy = "true";
  try {
    await action();
  } catch (error) {
    fail(error);
  } finally {
    control.ariaBusy = null;
  }
}

/** `kind` is CSS classes: primary, danger, quiet, small, or square for an icon whose label is not shown. */
export function button(label, action, { kind = "", icon: symbol, shortcut, key = label, disabled } = {}) {
  const square = kind.includes("square");
  const element = h(
    ["button.button", ...kind.split(" ").filter(Boolean)].join("."),
    {
      type: "button",
      "aria-label": square && label,
      title: square && label,
      "aria-keyshortcuts": shortcut,
      "aria-disabled": disabled && "true",
      "data-key": key,
      onclick: () => disabled || press(element, action),
    },
    symbol && icon(symbol),
    !square && label,
  );
  return element;
}

export const buttonLink = (label, href) => h("a.button", { href }, label);

/** The clipboard's own interface needs HTTPS, and in a frame, permission from the page around it. */
function copyTheOldWay(text) {
  function oncopy(event) {
    event.clipboardData.setData("text/plain", text);
    event.preventDefault();
  }
  document.addEventListener("copy", oncopy);
  const isCopied = document.execCommand("copy");
  document.removeEventListener("copy", oncopy);
  if (!isCopied) throw new Error("This browser does not allow copying here. Select the text instead.");
}

export function copyButton(what, text) {
  const outcome = h("span.unseen", { role: "status" });
  const element = button(`Copy ${what}`, copy, { kind: "quiet square small", icon: "copy" });
  async function copy() {
    try {
      await navigator.clipboard.writeText(text);
    } catch {
      copyTheOldWay(text);
    }
    show("check", "Copied");
    setTimeout(() => show("copy", ""), 1500);
  }
  function show(symbol, words) {
    element.replaceChildren(icon(symbol));
    outcome.textContent = words;
  }
  return [element, outcome];
}
