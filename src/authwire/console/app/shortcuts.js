// Single-key shortcuts. A control claims one with `aria-keyshortcuts`, so a key does only what the page offers.

import { h } from "../lib/dom.js";
import { place } from "../lib/place.js";
import { address, navigate } from "../lib/router.js";
import { session } from "../lib/session.js";
import { lastingStorage } from "../lib/storage.js";
import { openDialog } from "../ui/dialog.js";
import { checkbox } from "../ui/fields.js";
import { sections } from "./sections.js";

const TURNED_OFF = "authwire.shortcuts-off";
const CLAIMS = { "/": "/", n: "N", s: "S", R: "Shift+R" };

const visible = (selector) => [...document.querySelectorAll(selector)].filter((each) => each.offsetParent);

export function listenForShortcuts() {
  let previous = "";
  addEventListener("keydown", (event) => {
    const busy = event.target.closest("input:not([type=radio]), select, textarea, [role=menu]");
    if (busy || event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog")) return;
    // In a frame there is no menu in which to learn of them, or to turn them off.
    if (!session.role || place.isFramed || lastingStorage.getItem(TURNED_OFF)) return;
    const action = actionFor(event, previous);
    previous = event.key;
    if (action) {
      event.preventDefault();
      action();
    }
  });
}

function actionFor({ key, target, repeat, shiftKey }, previous) {
  const section = previous === "g" && sections().find((each) => each.key === key);
  if (section) return () => navigate(address(section.path));
  if (key === "?") return showShortcuts;
  const onRow = target.matches("[data-row]");
  if (key === "j" || (onRow && key === "ArrowDown")) return () => step(1);
  if (key === "k" || (onRow && key === "ArrowUp")) return () => step(-1);
  // Neither a held key nor Caps Lock may send a webhook.
  if (repeat || !CLAIMS[key] || (key === "R" && !shiftKey)) return null;
  const [control] = visible(`[aria-keyshortcuts="${CLAIMS[key]}"]`);
  return control && (() => (control.matches("input") ? control.focus() : control.click()));
}

function step(by) {
  const rows = visible("[data-row]");
  const from = rows.includes(document.activeElement) ? document.activeElement : rows.find((row) => row.ariaCurrent);
  const row = from ? rows[rows.indexOf(from) + by] : rows[0];
  row?.focus();
  row?.dispatchEvent(new Event("step"));
}

export function showShortcuts() {
  const entries = [
    ["Next or previous row", "j", "k"],
    ["Filter", "/"],
    !session.isPortal && ["Search", "s"],
    session.canWrite && ["Replay what is selected", "Shift", "R"],
    session.canManageEndpoints && ["Add to the page's list", "n"],
    ...sections().map((section) => [`Go to ${section.title}`, "g", section.key]),
    ["Show this list", "?"],
  ].filter(Boolean);
  const row = ([what, ...keys]) =>
    h(
      "div",
      h("dt", what),
      h(
        "dd",
        keys.map((key) => h("kbd", key)),
      ),
    );
  const enabled = checkbox("Use these shortcuts", {
    checked: !lastingStorage.getItem(TURNED_OFF),
    onchange: ({ target }) =>
      target.checked ? lastingStorage.removeItem(TURNED_OFF) : lastingStorage.setItem(TURNED_OFF, "1"),
  });
  openDialog({ title: "Keyboard shortcuts", body: [h("dl.shortcuts", entries.map(row)), enabled], dismiss: "Close" });
}
