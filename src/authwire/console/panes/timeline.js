// A user's events, newest first, each with the endpoints that it went to.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { exactTime, relativeTime } from "../lib/format.js";
import { targetName } from "../lib/names.js";
import { outcomeOf, tallyOf, WORST_FIRST } from "../lib/outcomes.js";
import { param } from "../lib/router.js";
import { chosenSpan, SPAN_PARAMS } from "../lib/spans.js";
import { browser, entry } from "../ui/browser.js";
import { spanFilter } from "../ui/filters.js";
import { statusMark } from "../ui/marks.js";
import { emptyState, noMatches } from "../ui/states.js";
import { eventPane } from "./event.js";

export function timeline(signal, userId) {
  const events = browser(signal, {
    name: "event",
    label: "Timeline",
    load: (cursor) => load(userId, cursor),
    row,
    detail: eventPane,
    empty: () =>
      SPAN_PARAMS.some(param) ? noMatches("events") : emptyState("event", "No events", "Theirs have all expired."),
  });
  const toolbar = h("div.toolbar", h("h2", "Timeline"), h("div.filters", spanFilter(events.restart)));
  return h("div.timeline", toolbar, events.element);
}

/** One request fetches the deliveries for a whole page. An event older than those shows only its tally. */
async function load(q, cursor) {
  const [page, deliveries] = await Promise.all([
    api.get("/api/admin/events", { q, order: "newest", cursor, limit: 25, ...chosenSpan() }),
    api.get("/api/admin/deliveries", { q, limit: 200, since: chosenSpan().since }),
  ]);
  const targetsOf = ({ id }) =>
    WORST_FIRST.flatMap((status) =>
      deliveries.data
        .filter((each) => each.eventId === id && each.status === status)
        .map((each) => [status, targetName(each)]),
    );
  return { ...page, data: page.data.map((event) => ({ ...event, targets: targetsOf(event) })) };
}

const chip = ([status, name]) => h("span.chip", statusMark(status), h("span.clip", name));

const row = (event) =>
  entry({
    mark: statusMark(outcomeOf(event)),
    title: [event.eventType, event.erased && h("span.muted.entry-target", " · erased")],
    aside: relativeTime(event.timestamp),
    text: exactTime(event.timestamp),
    note: tallyOf(event),
    footer: event.targets.length > 0 && h("span.tags.chips", event.targets.map(chip)),
  });
