// Shows what a dialog would do, as a dry run counts it. The dialog can be confirmed only once that count is above 0.

import { api } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { button } from "./button.js";
import { notice } from "./states.js";

/** `request()` gives the body that confirming would post to `path`. Call `refresh` once the dialog is open. */
export function preview(path, request, render) {
  const element = h("div.preview", { role: "status" });
  let latest = 0;

  function show(content, confirmable = false) {
    fill(element, content);
    element.closest("form").querySelector("button:not([type])").disabled = !confirmable;
  }

  async function refresh() {
    const mine = ++latest;
    show(h("p.muted", "Counting…"));
    const [{ value, reason }] = await Promise.allSettled([api.post(path, { ...request(), dryRun: true })]);
    if (mine !== latest) return;
    if (value) show(render(value), value.count > 0);
    else
      show(
        notice(
          "bad",
          h("p", reason.message),
          reason.status !== 400 && button("Count again", refresh, { kind: "small" }),
        ),
      );
  }

  return { element, refresh };
}
