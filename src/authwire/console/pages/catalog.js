// The event types, each with its fields and an example.

import { registerEventType } from "../dialogs/event-type-form.js";
import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { mentions } from "../lib/format.js";
import { param } from "../lib/router.js";
import { session } from "../lib/session.js";
import { eventTypePane } from "../panes/event-type.js";
import { browser, entry } from "../ui/browser.js";
import { button } from "../ui/button.js";
import { textFilter } from "../ui/filters.js";
import { onePage } from "../ui/list.js";
import { pageHeader } from "../ui/parts.js";
import { emptyState, noMatches } from "../ui/states.js";

export function catalogPage(signal) {
  let known = null;
  const types = browser(signal, {
    name: "type",
    label: "Event types",
    load: async () => onePage((known = await api.eventTypes())),
    key: (type) => type.name,
    row: (type) =>
      entry({
        title: type.name,
        aside: !session.customer && (type.forCustomers ? "For customers" : !type.builtIn && "Custom"),
        text: type.description?.replaceAll("`", "") || "No description",
      }),
    keep: (type) => mentions(param("q"), type.name, type.description, ...Object.values(type.aliases ?? {})),
    detail: (showing, name) => eventTypePane(showing, name, () => known ?? api.eventTypes()),
    empty: (anyLoaded) => (anyLoaded ? noMatches("event types") : emptyState("book", "No events are on offer yet")),
  });
  const mayAdd = session.canWrite && !session.isPortal;
  const add = mayAdd && button("Register type", registerEventType, { icon: "plus", shortcut: "N" });
  return [
    pageHeader("Catalog", "The events that an endpoint can subscribe to.", add),
    h("div.toolbar", textFilter("q", "Filter event types", types.draw)),
    types.element,
  ];
}
