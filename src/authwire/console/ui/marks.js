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
  held: "busy",
  active: "good",
  deactivated: "warn",
  partial: "warn",
  missed: "warn",
};
const WORDS = { unsent: "Not sent", partial: "Partly sent" };
const SHAPES = { unsent: "cancelled", missed: "alert", held: "pause" };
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

export function stateOf({ isActive, isHeld, disabledReason, health }) {
  if (isActive) return isHeld ? "held" : health.state;
  return disabledReason ? "disabled" : "off";
}

/** The API calls a held delivery pending or retrying, but nothing is being tried. */
export const shownStatus = ({ status, isHeld }) => (isHeld ? "held" : status);

/** One that is waiting, as during a hold, has not failed. */
function summaryOf(recent, succeeded) {
  const waiting = recent.filter((status) => status === "pending").length;
  if (!waiting) return recent.length ? `${succeeded} of the last ${recent.length} succeeded` : "No deliveries yet";
  if (waiting === recent.length) return waiting === 1 ? "1 is waiting" : `The last ${waiting} are waiting`;
  return `${succeeded} of ${recent.length - waiting} succeeded, ${waiting} waiting`;
}

/** A bar for each recent delivery, newest last. Failures stand taller than successes. */
export function healthChart({ recent, attempts, failures }) {
  const succeeded = recent.filter((status) => status === "succeeded").length;
  const unused = Array.from({ length: Math.max(CHART_BARS - recent.length, 0) }, () => h("span"));
  const bars = recent.map((status) => h(`span.${toneOf(status)}`, { title: capitalised(status) }));
  // Every delivery may have succeeded on a retry, and then only this explains why the endpoint is not healthy.
  const retried = failures > 0 && `${failures.toLocaleString()} of ${count(attempts, "attempt")} failed in 24 h`;
  return h(
    "div.health",
    h("div.chart", { "aria-hidden": "true" }, unused, bars),
    h("span.muted", (succeeded === recent.length && retried) || summaryOf(recent, succeeded)),
  );
}
