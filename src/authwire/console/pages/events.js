// The event feed, newest first.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { relativeTime } from "../lib/format.js";
import { param } from "../lib/router.js";
import { closest } from "../lib/spelling.js";
import { eventPane } from "../panes/event.js";
import { browser, entry } from "../ui/browser.js";
import { button } from "../ui/button.js";
import { choiceFilter, selectFilter, STATUS_OPTIONS, textFilter } from "../ui/filters.js";
import { statusMark } from "../ui/marks.js";
import { pageHeader } from "../ui/parts.js";
import { emptyState, noMatches, notice } from "../ui/states.js";

const FILTERS = ["status", "type", "aggregateId", "hours"];
const SPANS = [
  ["", "Any time"],
  ["1", "Last hour"],
  ["24", "Last 24 hours"],
  ["168", "Last 7 days"],
];

export function eventsPage(signal) {
  const events = browser(signal, {
    name: "event",
    label: "Events",
    load,
    row,
    detail: eventPane,
    empty: () =>
      FILTERS.some(param)
        ? noMatches("events")
        : emptyState(
            "event",
            "No events yet",
            "Sign-ups, sign-ins and changes to users appear here as they happen, and so do your application's own events.",
          ),
  });

  const types = selectFilter("type", "Event type", [["", "All types"]], events.restart);
  const hint = h("div", { role: "status" });
  types.addEventListener("change", () => hint.replaceChildren());
  api.eventTypes().then(
    (all) => {
      const names = all.map(({ name }) => name);
      types.append(...names.filter((name) => name !== types.value).map((name) => h("option", name)));
      const unknown = types.value.split(",").find((name) => name && !names.includes(name));
      if (unknown) hint.append(unknownType(unknown, closest(unknown, names), types));
    },
    () => {}, // the list reports the same fault
  );
  const toolbar = h(
    "div.toolbar",
    choiceFilter("status", "Status", STATUS_OPTIONS, events.restart),
    h(
      "div.filters",
      types,
      selectFilter("hours", "Time", SPANS, events.restart),
      textFilter("aggregateId", "Aggregate ID", events.restart, { patient: true }),
    ),
  );
  const header = pageHeader("Events", "What has happened, and whether it reached every endpoint.");
  return [header, toolbar, hint, events.element];
}

/** A type in the address may have been typed by hand. */
function unknownType(name, meant, control) {
  const choose = () => {
    control.value = meant;
    control.dispatchEvent(new Event("change"));
  };
  return notice("warn", h("p", `“${name}” is not an event type.`), meant && button(`Did you mean ${meant}?`, choose));
}

function load(cursor) {
  const since = Number(param("hours")) > 0 && new Date(Date.now() - param("hours") * 3600_000).toJSON();
  const filters = { status: param("status"), type: param("type"), aggregateId: param("aggregateId"), since };
  return api.get("/api/admin/events", { order: "newest", cursor, ...filters });
}

const row = ({ status, eventType, timestamp, aggregateId, data }) =>
  entry({
    mark: statusMark(status),
    title: eventType,
    aside: relativeTime(timestamp),
    text: (typeof data.email === "string" && data.email) || aggregateId,
  });
