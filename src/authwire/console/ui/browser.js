// A list beside the details of its selected row. A narrow screen shows one of the two at a time.

import { fill, h } from "../lib/dom.js";
import { addressWith, isPlainClick, param, setParams } from "../lib/router.js";
import { button } from "./button.js";
import { liveList } from "./list.js";

const sideBySide = matchMedia("(min-width: 1080px)");

/**
 * Takes a list's options, and `detail(signal, key)` for the row that the address's parameter `name` selects.
 * Where there is room, the first row that is `preferred`, or else the first of all, is selected at the start.
 */
export function browser(
  signal,
  { name, detail, preferred = () => true, key = (item) => item.id, row, drawn, ...rest },
) {
  const pane = h("section.card.detail", { "aria-label": "Details", tabindex: -1 });
  let showing = new AbortController();
  signal.addEventListener("abort", () => showing.abort());

  function link(item) {
    const id = key(item);
    function onclick(event) {
      if (!isPlainClick(event)) return;
      event.preventDefault();
      select(id, { push: !sideBySide.matches });
      if (sideBySide.matches) return;
      pane.focus({ preventScroll: true });
      scrollBy(0, pane.getBoundingClientRect().top - 12); // scrollIntoView would move the page around a frame too
    }
    const onstep = () => sideBySide.matches && select(id);
    const href = addressWith({ [name]: id });
    return h("a.row.entry", { href, "data-row": true, "data-key": id, onclick, onstep }, row(item));
  }

  const list = liveList(signal, {
    ...rest,
    key,
    row: link,
    drawn(shown, loaded) {
      if (!param(name) && shown.length && sideBySide.matches) select(key(shown.find(preferred) ?? shown[0]));
      markSelected();
      drawn?.(shown, loaded);
    },
  });
  const element = h("div.browser", h("div.card.master", list.element), pane);
  const rows = () => [...list.element.querySelectorAll("[data-row]")];

  function markSelected() {
    const selected = param(name);
    for (const each of rows()) each.ariaCurrent = each.dataset.key === selected ? "true" : null;
  }

  function back() {
    const from = rows().find((each) => each.ariaCurrent);
    select("");
    from?.focus();
  }

  function select(id, options) {
    setParams({ [name]: id }, options);
    showing.abort();
    showing = new AbortController();
    element.classList.toggle("selected", Boolean(id));
    const backButton = button("Back to the list", back, { kind: "quiet small back", icon: "back" });
    fill(pane, id && [backButton, detail(showing.signal, id)]);
    markSelected();
  }

  /** After a filter has changed, what was selected may not be in the list. */
  const deselecting = (action) => () => {
    select("");
    action();
  };

  select(param(name));
  return { element, restart: deselecting(list.restart), draw: deselecting(list.draw) };
}

/** The usual content of a row: a mark, then a title over a line of detail, each with a note at its end. */
export const entry = ({ mark, title, aside, subject, text, note, footer }) => [
  mark,
  h(
    "div.entry-lines",
    h("span.entry-title.clip", title),
    h("span.muted.entry-note", aside),
    subject && h("span.entry-wide.clip", subject),
    h("span.muted.clip", text),
    h("span.muted.entry-note", note),
    footer && h("span.entry-wide", footer),
  ),
];
