// A short note on what an action came to. Bad news stays until it is dismissed.

import { h } from "../lib/dom.js";
import { icon } from "./icons.js";

const SHOWN_MS = 4000;
const MOST = 3;

export function toast(message, tone = "good") {
  const tray = document.getElementById("toasts");
  const dismiss = () => note.remove();
  const note = h(
    `div.toast.${tone}`,
    icon(tone === "good" ? "succeeded" : "alert"),
    h("span", message),
    h("button.button.quiet.square", { type: "button", "aria-label": "Dismiss", onclick: dismiss }, icon("close")),
  );
  tray.append(note);
  if (tray.children.length > MOST) tray.firstChild.remove();
  if (tone === "good") setTimeout(dismiss, SHOWN_MS);
}
