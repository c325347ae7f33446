// Modal dialogs. The browser's own element traps the focus and closes on Escape.

import { fill, h, uniqueId } from "../lib/dom.js";
import { change } from "../lib/polling.js";
import { button, press } from "./button.js";
import { notice } from "./states.js";

/**
 * With `submit`, the dialog is a form. It closes once `submit(form)` has succeeded, unless it `stays`, and
 * otherwise shows the error. `then` is given what `submit` returned, after closing. Gives a function that closes it.
 */
export function openDialog({ title, text, body, action, submit, then, stays, danger, wide, dismiss = "Cancel" }) {
  const opener = document.activeElement;
  const titleId = uniqueId();
  const problem = h("div.dialog-problem", { role: "alert", id: uniqueId() });
  const confirm = submit && h(`button.button.${danger ? "danger" : "primary"}`, action);
  const form = h(
    "form",
    { onsubmit, oninput: (event) => (event.target.ariaInvalid = null) },
    h("header", h("h2", { id: titleId }, title), text && h("p.muted", text)),
    body && h("div.dialog-body", body),
    problem,
    h(
      "footer",
      button(dismiss, () => confirm?.ariaBusy || close()),
      confirm,
    ),
  );
  const oncancel = (event) => confirm?.ariaBusy && !stays && event.preventDefault();
  const dialog = h(`dialog${wide ? ".wide" : ""}`, { "aria-labelledby": titleId, oncancel, onclose: close }, form);

  function close() {
    if (!dialog.isConnected) return;
    dialog.close();
    dialog.remove();
    // A refresh may have redrawn the control that opened it.
    if (opener.isConnected) return;
    [...document.querySelectorAll("[data-key]")].find((each) => each.dataset.key === opener.dataset.key)?.focus();
  }

  function onsubmit(event) {
    event.preventDefault();
    if (!submit) return;
    fill(problem);
    form.lastChild.before(problem);
    for (const each of form.elements) each.ariaInvalid = null;
    const run = async () => {
      const result = await submit(form);
      if (!stays) close();
      then?.(result);
    };
    press(confirm, () => change(run), showProblem);
  }

  /** The API's messages begin with the field's name, which is also the name of its control. They go beside it. */
  function showProblem(error) {
    const control = form.elements.namedItem(error.message.match(/^\w*/)[0]);
    const field = control instanceof HTMLElement && !control.closest("[hidden]") && control.closest(".field");
    if (!field) return fill(problem, notice("bad", error.message));
    field.append(problem);
    fill(problem, h("p.field-problem", error.message));
    control.closest("details")?.setAttribute("open", "");
    control.ariaInvalid = "true";
    control.setAttribute("aria-errormessage", problem.id);
    control.focus();
    problem.scrollIntoView({ block: "nearest" });
  }

  document.body.append(dialog);
  dialog.showModal();
  // Where there is little room, as in a frame, the browser gives the focus to the body that scrolls instead.
  const controls = [...form.elements];
  if (!controls.includes(document.activeElement)) controls.find((each) => each.offsetParent)?.focus();
  return close;
}

export function closeDialogs() {
  for (const dialog of document.querySelectorAll("dialog")) dialog.remove();
}
