// Every endpoint, with its health.

import { editAutoDisable } from "../dialogs/auto-disable.js";
import { endpointActions } from "../dialogs/endpoint-actions.js";
import { addEndpoint } from "../dialogs/endpoint-form.js";
import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { capitalised, mentions } from "../lib/format.js";
import { endpointAddress, endpointName } from "../lib/names.js";
import { param } from "../lib/router.js";
import { session } from "../lib/session.js";
import { button } from "../ui/button.js";
import { choiceFilter, textFilter } from "../ui/filters.js";
import { liveList, onePage } from "../ui/list.js";
import { badge, healthChart, stateOf, tag } from "../ui/marks.js";
import { menu } from "../ui/menu.js";
import { attemptCounts, columnNames, pageHeader } from "../ui/parts.js";
import { emptyState, noMatches } from "../ui/states.js";

const STATES = ["disabled", "failing", "degraded", "held", "healthy", "idle", "off"];
const TAGS_SHOWN = 2;

export function endpointsPage(signal) {
  const counts = new Map(["", ...STATES].map((state) => [state, h("span.tally")]));
  const choices = [...counts].map(([state, tally]) => [state, capitalised(state || "all"), tally]);
  const redraw = () => list.draw();
  const toolbar = h(
    "div.toolbar",
    { hidden: true },
    choiceFilter("state", "Health", choices, redraw),
    textFilter("q", "Filter endpoints", redraw),
  );

  // The worst come first. Each keeps the rank that it arrived with, so that no row moves under the pointer.
  const ranks = new Map();
  async function load() {
    const endpoints = await api.every("/api/admin/webhooks");
    for (const each of endpoints) if (!ranks.has(each.id)) ranks.set(each.id, STATES.indexOf(stateOf(each)));
    return onePage(endpoints.sort((one, other) => ranks.get(one.id) - ranks.get(other.id)));
  }

  const list = liveList(signal, {
    label: "Endpoints",
    load,
    row,
    heading: columnNames("endpoint", ["Endpoint", "Events", "Recent deliveries", "Last 24 hours", "Health"]),
    keep: (each) =>
      isIn(param("state"), each) &&
      mentions(param("q"), each.url, each.description, each.clientId, each.id, ...each.events),
    empty: (anyLoaded) => (anyLoaded ? noMatches("endpoints") : firstSteps()),
    drawn(_, all) {
      toolbar.hidden = !all.length;
      for (const [state, tally] of counts) tally.textContent = all.filter((each) => isIn(state, each)).length;
    },
  });

  const add = session.canWrite && button("Add endpoint", addEndpoint, { kind: "primary", icon: "plus", shortcut: "N" });
  const autoDisable =
    session.canWrite && !session.isPortal && button("Automatic disabling", editAutoDisable, { kind: "quiet" });
  return [
    pageHeader("Endpoints", "Where events are sent, as signed webhooks.", autoDisable, add),
    toolbar,
    h("div.card", list.element),
  ];
}

const isIn = (state, endpoint) => !state || stateOf(endpoint) === state;

const firstSteps = () =>
  emptyState(
    "endpoint",
    "No endpoints yet",
    "An endpoint is a URL of yours. Authwire posts the events that you choose to it, and retries until they arrive.",
    session.canWrite && button("Add your first endpoint", addEndpoint, { icon: "plus" }),
  );

function row(endpoint) {
  const { id, url, description, events, health } = endpoint;
  const href = endpointAddress(id);
  const others = events.slice(TAGS_SHOWN);
  return h(
    "div.row.endpoint",
    h(
      "div.stack",
      h("a.stretched.clip", { href, "data-row": true, "data-key": id, title: url }, endpointName(endpoint)),
      h("span.muted.clip", description ? h("span.mono", url) : `${endpoint.format} format`),
    ),
    h(
      "div.tags",
      events.slice(0, TAGS_SHOWN).map(tag),
      others.length > 0 && h("span.muted", `+${others.length}`),
      !events.length && h("span.muted", "No events"),
    ),
    healthChart({ recent: health.recent }),
    attemptCounts(health.attempts, health.failures, "attempt"),
    h("div", badge(stateOf(endpoint))),
    session.canWrite &&
      menu(`Actions for ${endpointName(endpoint)}`, Object.values(endpointActions(endpoint)), {
        quiet: true,
        key: `menu-${id}`,
      }),
  );
}
