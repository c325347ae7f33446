// Events with a delivery that ran out of attempts.

import { api, path } from "../lib/api.js";
import { h, painter } from "../lib/dom.js";
import { count, mentions, relativeTime } from "../lib/format.js";
import { param } from "../lib/router.js";
import { session } from "../lib/session.js";
import { eventPane } from "../panes/event.js";
import { browser, entry } from "../ui/browser.js";
import { button } from "../ui/button.js";
import { openDialog } from "../ui/dialog.js";
import { textFilter } from "../ui/filters.js";
import { statusMark } from "../ui/marks.js";
import { pageHeader } from "../ui/parts.js";
import { emptyState, noMatches } from "../ui/states.js";
import { toast } from "../ui/toast.js";

const PER_PAGE = 100;

export function deadLettersPage(signal) {
  const [bulk, tally] = [h("div"), h("span.muted")];
  const toolbar = h(
    "div.toolbar",
    { hidden: true },
    textFilter("q", "Filter by type, cause or ID", () => letters.draw()),
    tally,
  );
  const showBulk = painter(
    bulk,
    (ids) =>
      session.canWrite &&
      ids.length > 1 &&
      button(`Replay ${ids.length} shown`, () => replayAll(ids), { icon: "retrying", key: "bulk" }),
  );
  let total = 0;

  async function load(page = 0) {
    const { events, start, length } = await api.get("/api/v2/failed-events", {
      page,
      per_page: PER_PAGE,
      include_totals: true,
    });
    total = length;
    return { data: events, nextCursor: page + 1, hasMore: start + PER_PAGE < length };
  }

  const letters = browser(signal, {
    name: "event",
    label: "Dead letters",
    load,
    row,
    detail: (showing, id) => eventPane(showing, id, { onlyFailed: true }),
    keep: (each) => mentions(param("q"), each.event_type, each.final_error, each.aggregate_id, each.id),
    empty: (anyLoaded) =>
      anyLoaded
        ? noMatches("dead letters")
        : emptyState(
            "succeeded",
            "No dead letters",
            "An event appears here when one of its deliveries has failed for the last time.",
          ),
    drawn(shown, loaded) {
      toolbar.hidden = !loaded.length;
      const searched = param("q") && loaded.length < total ? `; only the newest ${loaded.length} were searched` : "";
      tally.textContent = `${shown.length < total ? `${shown.length} of ` : ""}${count(total, "dead letter")}${searched}`;
      showBulk(shown.map((each) => each.id));
    },
  });
  const text = "Events that ran out of attempts. Fix the cause, then replay them.";
  return [pageHeader("Dead letters", text, bulk), toolbar, letters.element];
}

const row = (letter) =>
  entry({
    mark: statusMark("failed"),
    title: letter.event_type,
    aside: relativeTime(letter.dead_lettered_at),
    text: letter.final_error,
    note: count(letter.retry_count, "attempt"),
  });

function replayAll(ids) {
  const progress = h("progress", { max: ids.length, value: 0, "aria-label": "Replayed" });
  let [replayed, stuck] = [0, 0];

  // After a fault, submitting again goes on from where it stopped.
  async function submit() {
    for (; progress.value < ids.length && progress.isConnected; progress.value++) {
      try {
        await api.post(path`/api/v2/failed-events/${ids[progress.value]}/retry`);
        replayed++;
      } catch (error) {
        if (error.status === 409) stuck++;
        else if (error.status !== 404) throw error; // a 404 was replayed by someone else
      }
    }
  }

  function report() {
    const queued = `${count(replayed, "replay")} queued`;
    if (stuck) toast(`${queued}. ${count(stuck, "event")} failed only at paused or deleted endpoints.`, "bad");
    else toast(queued);
  }

  openDialog({
    title: `Replay ${count(ids.length, "dead letter")}?`,
    text: "Their failed deliveries start again. An endpoint that has acknowledged an event is not sent it twice.",
    body: progress,
    action: "Replay",
    submit,
    then: report,
  });
}
