// Statuses and health. Colour never stands alone: each has a word or a shape too.

import { h } from "../lib/dom.js";
import { capitalised } from "../lib/format.js";
import { icon } from "./icons.js";

const TONES = {
  succeeded: "good",
  healthy: "good",
  retrying: "warn",
  degraded: "warn",
  failed: "bad",
  failing: "bad",
  disabled: "bad",
  pending: "busy",
};
const CHART_BARS = 30;

const toneOf = (status) => TONES[status] ?? "plain";

export const badge = (status) => h(`span.badge.${toneOf(status)}`, capitalised(status));

export const statusMark = (status) =>
  h(
    `span.mark.${toneOf(status)}`,
    { role: "img", "aria-label": capitalised(status), title: capitalised(status) },
    icon(status),
  );

export const tag = (text) => h("span.tag", text);

export function stateOf({ isActive, disabledReason, health }) {
  if (isActive) return health.state;
  return disabledReason ? "disabled" : "paused";
}

/** A bar for each recent delivery, newest last. Failures stand taller than successes. */
export function healthChart({ recent }) {
  const succeeded = recent.filter((status) => status === "succeeded").length;
  const summary = recent.length ? `${succeeded} of the last ${recent.length} succeeded` : "No deliveries yet";
  const unused = Array.from({ length: Math.max(CHART_BARS - recent.length, 0) }, () => h("span"));
  const bars = recent.map((status) => h(`span.${toneOf(status)}`, { title: capitalised(status) }));
  return h("div.health", h("div.chart", { "aria-hidden": "true" }, unused, bars), h("span.muted", summary));
}
