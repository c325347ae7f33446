// Statuses and health. Colour never stands alone: each has a word or a shape too.

import { h } from "../lib/dom.js";
import { capitalised, count } from "../lib/format.js";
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
  active: "good",
  deactivated: "warn",
  partial: "warn",
  missed: "warn",
};
const WORDS = { unsent: "Not sent", partial: "Partly sent" };
const SHAPES = { unsent: "cancelled", missed: "alert" };
const CHART_BARS = 30;

const toneOf = (status) => TONES[status] ?? "plain";

const wordFor = (status) => WORDS[status] ?? capitalised(status);

export const badge = (status) => h(`span.badge.${toneOf(status)}`, wordFor(status));

export const statusMark = (status) =>
  h(
    `span.mark.${toneOf(status)}`,
    { role: "img", "aria-label": wordFor(status), title: wordFor(status) },
    icon(SHAPES[status] ?? status),
  );

export const tag = (text) => h("span.tag", text);

export function stateOf({ isActive, disabledReason, health }) {
  if (isActive) return health.state;
  return disabledReason ? "disabled" : "paused";
}

/** A bar for each recent delivery, newest last. Failures stand taller than successes. */
export function healthChart({ recent, attempts, failures }) {
  const succeeded = recent.filter((status) => status === "succeeded").length;
  const summary = recent.length ? `${succeeded} of the last ${recent.length} succeeded` : "No deliveries yet";
  const unused = Array.from({ length: Math.max(CHART_BARS - recent.length, 0) }, () => h("span"));
  const bars = recent.map((status) => h(`span.${toneOf(status)}`, { title: capitalised(status) }));
  // Every delivery may have succeeded on a retry, and then only this explains why the endpoint is not healthy.
  const retried = failures > 0 && `${failures.toLocaleString()} of ${count(attempts, "attempt")} failed in 24 h`;
  return h(
    "div.health",
    h("div.chart", { "aria-hidden": "true" }, unused, bars),
    h("span.muted", (succeeded === recent.length && retried) || summary),
  );
}
