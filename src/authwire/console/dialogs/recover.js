// Sends an endpoint everything that it missed in a span of time.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count, exactTime } from "../lib/format.js";
import { endpointName } from "../lib/names.js";
import { boundsOf, SPANS } from "../lib/spans.js";
import { button } from "../ui/button.js";
import { openDialog } from "../ui/dialog.js";
import { preview } from "../ui/preview.js";
import { spanFields } from "../ui/span-fields.js";
import { notice } from "../ui/states.js";
import { toast } from "../ui/toast.js";

const PRESETS = ["1h", "yesterday", "24h", "7d"];

export function recover(endpoint, span = boundsOf("24h")) {
  const path = `/api/admin/webhooks/${endpoint.id}/recover`;
  const fields = spanFields(span);
  const { element, refresh } = preview(path, fields.read, forecast);
  fields.element.addEventListener("change", refresh);

  // The count may include what the endpoint's filter leaves out.
  const events = (number) => `${endpoint.filter ? "At most " : ""}${count(number, "event")}`;

  const when = endpoint.isHeld ? " once it is released" : "";

  function choose(chosen) {
    fields.set(chosen);
    refresh();
  }

  function forecast({ count: missed, beforeCreation, retainedSince }) {
    const expired = fields.read().since < retainedSince;
    return [
      missed
        ? h("p", h("strong", events(missed)), ` will be sent to ${endpointName(endpoint)}${when}.`)
        : h("p", "Nothing was missed in this span."),
      beforeCreation > 0 && tooEarly(beforeCreation),
      expired && h("p.hint", "Events from before ", exactTime(retainedSince), " may have been removed already."),
    ];
  }

  function tooEarly(number) {
    const { until } = fields.read();
    const leaveOut = () => choose({ since: endpoint.createdAt, until });
    return notice(
      "warn",
      h("strong", `${count(number, "event is", "events are")} from before this endpoint existed`),
      h("p", "It was added on ", exactTime(endpoint.createdAt), ", and its receiver may not expect anything older."),
      !(until < endpoint.createdAt) && h("p.notice-action", button("Start from then", leaveOut, { kind: "small" })),
    );
  }

  const preset = (name) => button(SPANS.get(name).label, () => choose(boundsOf(name)), { kind: "small" });
  openDialog({
    title: "Recover events",
    text: "Sends what the endpoint has not acknowledged in this span of time. Nothing is sent until you confirm.",
    body: [h("div.actions", PRESETS.map(preset)), fields.element, element],
    action: "Recover",
    submit: () => api.post(path, fields.read()),
    then: (answer) => toast(answer.count ? `${events(answer.count)} queued` : "Nothing was missed in that span"),
  });
  refresh();
}
