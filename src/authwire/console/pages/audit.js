// The audit log, newest first.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { exactTime } from "../lib/format.js";
import { address, param } from "../lib/router.js";
import { selectFilter, textFilter } from "../ui/filters.js";
import { liveList, onePage } from "../ui/list.js";
import { pageHeader } from "../ui/parts.js";
import { emptyState, noMatches } from "../ui/states.js";

const TYPES = {
  ss: ["Sign-up", "good"],
  fs: ["Failed sign-up", "bad"],
  s: ["Sign-in", "good"],
  f: ["Failed sign-in", "bad"],
  slo: ["Sign-out", "plain"],
  sdu: ["User deleted", "warn"],
  scp: ["Password change", "warn"],
  sapi: ["Admin write", "plain"],
  fh: ["Hook failure", "bad"],
};
const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

const partlyTyped = () => param("userId") && !UUID.test(param("userId"));

export function auditPage(signal) {
  const list = liveList(signal, {
    label: "Audit log",
    load: async (cursor) =>
      partlyTyped()
        ? onePage([])
        : api.get("/api/admin/logs", { type: param("type"), userId: param("userId"), cursor }),
    row,
    heading: h(
      "div.row.log.column-names",
      { "aria-hidden": "true" },
      ["Time", "Type", "Description", "User", "From"].map((name) => h("span", name)),
    ),
    empty,
  });
  const types = [["", "All types"], ...Object.entries(TYPES).map(([code, [label]]) => [code, label])];
  const filters = h(
    "div.filters",
    selectFilter("type", "Entry type", types, list.restart),
    textFilter("userId", "User ID", list.restart, { patient: true }),
  );
  return [
    pageHeader("Audit log", "Sign-ins, admin changes and hook failures. None of it is sent to endpoints."),
    h("div.toolbar", filters),
    h("div.card", list.element),
  ];
}

function empty() {
  if (partlyTyped())
    return emptyState("search", "That is not a whole user ID", "A user's ID is a UUID of 36 characters.");
  if (param("type") || param("userId")) return noMatches("entries");
  return emptyState("list", "Nothing logged yet", "The first sign-up, sign-in or admin change will appear here.");
}

function row({ type, date, description, userId, ip, userAgent }) {
  const [label, tone] = TYPES[type] ?? [type, "plain"];
  const href = address("/admin/audit", { userId });
  return h(
    "div.row.log",
    h("span.muted", exactTime(date)),
    h("span", h(`span.badge.${tone}`, label)),
    h("span.log-text", description),
    h(
      "span",
      userId && h("a.mono", { href, title: userId, "aria-label": `Entries of user ${userId}` }, userId.slice(0, 8)),
    ),
    h("span.muted.mono.clip", { title: userAgent }, ip),
  );
}
