// The pieces that pages and detail panes are laid out with.

import { h } from "../lib/dom.js";
import { copyButton } from "./button.js";

export const pageHeader = (title, text, ...actions) =>
  h("div.page-header", h("div", h("h1", title), h("p.muted", text)), h("div.actions", actions));

export const section = (title, ...content) => h("section.section", h("h3", title), content);

/** Takes `[name, ...value]` entries, and leaves out those that are false. */
export const facts = (...entries) =>
  h(
    "dl.facts",
    entries.filter(Boolean).map(([name, ...value]) => h("div", h("dt", name), h("dd", value))),
  );

export const identifier = (what, id, href) => [h(href ? "a.mono" : "span.mono", { href }, id), copyButton(what, id)];
