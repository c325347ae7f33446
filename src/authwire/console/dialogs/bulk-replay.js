// Replays every delivery that matches a list's filters, loaded or not.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { capitalised, count } from "../lib/format.js";
import { spanInWords } from "../lib/spans.js";
import { openDialog } from "../ui/dialog.js";
import { facts } from "../ui/parts.js";
import { preview } from "../ui/preview.js";
import { toast } from "../ui/toast.js";

const PATH = "/api/admin/deliveries/replay";

const deliveries = (number) => count(number, "delivery", "deliveries");

const forecast = (answer) =>
  answer.count
    ? h("p", h("strong", deliveries(answer.count)), " will be sent again.")
    : h("p", "Nothing that matches can be replayed.");

export function replayMatching(filters, endpointName) {
  const { status, customer, type, q, since, until } = filters;
  const { element, refresh } = preview(PATH, () => filters, forecast);
  openDialog({
    title: "Replay all that match?",
    text: "This covers every match, on the screen or not. It leaves out erased events, and endpoints that are turned off, disabled or deleted. Those to a held endpoint wait for its release.",
    body: [
      facts(
        ["Status", status ? capitalised(status) : "Failed or cancelled"],
        customer && ["Customer", customer],
        ["Endpoint", endpointName],
        type && ["Event type", type],
        q && ["Search", q],
        ["Time", since || until ? spanInWords(filters) : "Any time"],
      ),
      element,
    ],
    action: "Replay",
    submit: () => api.post(PATH, filters),
    then: (answer) => toast(`${deliveries(answer.count)} queued`),
  });
  refresh();
}
