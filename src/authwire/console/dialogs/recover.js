// Sends an endpoint everything that it missed in a span of time.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { button } from "../ui/button.js";
import { openDialog } from "../ui/dialog.js";
import { field, input } from "../ui/fields.js";
import { toast } from "../ui/toast.js";

const PRESETS = [
  ["Last hour", 1],
  ["Last 24 hours", 24],
  ["Last 7 days", 168],
];

/** As a datetime-local control wants it: local time, with no zone. */
function hoursAgo(hours) {
  const moment = new Date(Date.now() - hours * 3600_000);
  return new Date(moment - moment.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
}

const instant = (control) => (control.value ? new Date(control.value).toISOString() : null);

export function recover(endpoint) {
  const moment = (name, attributes) => input({ name, type: "datetime-local", max: "9999-01-01T00:00", ...attributes });
  const since = moment("since", { required: true, autofocus: true, value: hoursAgo(24) });
  const until = moment("until");
  const preset = ([label, hours]) =>
    button(label, () => ([since.value, until.value] = [hoursAgo(hours), ""]), { kind: "small" });

  function report({ count: queued, retainedSince }) {
    const bound = endpoint.filter ? "At most " : ""; // the count may include what the filter leaves out
    toast(queued ? `${bound}${count(queued, "event")} queued` : "Nothing was missed in that span");
    if (instant(since) >= retainedSince) return;
    toast(`Events from before ${new Date(retainedSince).toLocaleDateString()} may have been removed already.`, "warn");
  }

  openDialog({
    title: "Recover events",
    text: "Sends every subscribed event of this span that the endpoint has not acknowledged, those it missed while paused included.",
    body: [
      h("div.actions", PRESETS.map(preset)),
      h(
        "div.form-grid",
        field("From", since, "In your local time."),
        field("Until", until, "Empty means the present."),
      ),
    ],
    action: "Recover",
    submit: () =>
      api.post(`/api/admin/webhooks/${endpoint.id}/recover`, { since: instant(since), until: instant(until) }),
    then: report,
  });
}
