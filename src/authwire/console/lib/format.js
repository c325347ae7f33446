// Times, durations and counts, as people read them.

import { h } from "./dom.js";

const UNITS = [
  ["d", 86400],
  ["h", 3600],
  ["min", 60],
  ["s", 1],
];
const EXACT = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

function relative(iso, awaited) {
  const seconds = (Date.parse(iso) - Date.now()) / 1000;
  if (awaited && seconds < 2) return "any moment";
  if (seconds > -5 && seconds < 2) return "just now";
  const amount = age(Math.abs(seconds));
  return seconds < 0 ? `${amount} ago` : `in ${amount}`;
}

export const exactTime = (iso) => h("time", { datetime: iso, title: iso }, EXACT.format(new Date(iso)));

/** A time that is `awaited`, such as a retry's, never reads as past. */
export function relativeTime(iso, { awaited = false } = {}) {
  const attributes = { datetime: iso, title: EXACT.format(new Date(iso)), "data-relative": awaited ? "awaited" : "" };
  return h("time", attributes, relative(iso, awaited));
}

export function keepTimesFresh() {
  setInterval(() => {
    for (const time of document.querySelectorAll("time[data-relative]")) {
      const text = relative(time.dateTime, time.dataset.relative);
      if (time.textContent !== text) time.textContent = text;
    }
  }, 1000);
}

export const duration = (ms) => (ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(1)} s`);

/** A length of time in its largest unit, such as "3 min". */
export function age(seconds) {
  const [unit, size] = UNITS.find(([, each]) => seconds >= each) ?? UNITS.at(-1);
  return `${Math.round(seconds / size)} ${unit}`;
}

export const count = (number, one, many = `${one}s`) => `${number.toLocaleString()} ${number === 1 ? one : many}`;

export const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

/** Whether any of these texts holds what was typed into a filter. */
export const mentions = (typed, ...texts) => texts.some((text) => text?.toLowerCase().includes(typed.toLowerCase()));
