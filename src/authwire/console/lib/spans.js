// Spans of time, as the address names them: `span=yesterday`, or `since` and `until`.

import { param } from "./router.js";

const hoursAgo = (hours) => new Date(Date.now() - hours * 3600_000);

/** In the operator's own time zone, where a day may have 23 or 25 hours. */
function midnight(daysAgo) {
  const now = new Date();
  return new Date(now.getFullYear(), now.getMonth(), now.getDate() - daysAgo);
}

export const SPANS = new Map([
  ["1h", { label: "Last hour", bounds: () => [hoursAgo(1)] }],
  ["today", { label: "Today", bounds: () => [midnight(0)] }],
  ["yesterday", { label: "Yesterday", bounds: () => [midnight(1), new Date(midnight(0) - 1)] }],
  ["24h", { label: "Last 24 hours", bounds: () => [hoursAgo(24)] }],
  ["7d", { label: "Last 7 days", bounds: () => [hoursAgo(7 * 24)] }],
  ["30d", { label: "Last 30 days", bounds: () => [hoursAgo(30 * 24)] }],
]);

export const SPAN_PARAMS = ["span", "since", "until"];

export function boundsOf(name) {
  const [since, until] = SPANS.get(name)?.bounds() ?? [];
  return { since: since?.toJSON(), until: until?.toJSON() };
}

export const isCustomSpan = () => Boolean(param("since") || param("until"));

/** The address's span, as the API takes it. */
export const chosenSpan = () =>
  isCustomSpan() ? { since: param("since") || undefined, until: param("until") || undefined } : boundsOf(param("span"));

const MINUTE = new Intl.DateTimeFormat(undefined, {
  month: "short",
  day: "numeric",
  hour: "numeric",
  minute: "2-digit",
});

export function spanInWords({ since, until }) {
  const [from, to] = [since, until].map((iso) => iso && (Date.parse(iso) ? MINUTE.format(new Date(iso)) : iso));
  if (from && to) return `${from} to ${to}`;
  return from ? `Since ${from}` : `Until ${to}`;
}
