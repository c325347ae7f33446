// The audit log, newest first.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { exactTime } from "../lib/format.js";
import { userAddress } from "../lib/names.js";
import { UUID } from "../lib/people.js";
import { address, param } from "../lib/router.js";
import { selectFilter, textFilter } from "../ui/filters.js";
import { liveList, onePage } from "../ui/list.js";
import { tag } from "../ui/marks.js";
import { columnNames, pageHeader } from "../ui/parts.js";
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
// A refusal means that a hook did its job, so it is not called a failure.
const REFUSALS = { fs: "Refused sign-up", f: "Refused sign-in", fh: "Hook refusal" };
const FILTERS = { fh: "Hook failure or refusal" };

const partlyTyped = () => param("userId") && !UUID.test(param("userId"));

export function auditPage(signal) {
  const list = liveList(signal, {
    label: "Audit log",
    load: async (cursor) =>
      partlyTyped()
        ? onePage([])
        : api.get("/api/admin/logs", { type: param("type"), userId: param("userId"), cursor }),
    row,
    heading: columnNames("audited", ["Time", "Type", "What happened", "By", "User"]),
    empty,
  });
  const types = [["", "All types"], ...Object.entries(TYPES).map(([code, [label]]) => [code, FILTERS[code] ?? label])];
  const filters = h(
    "div.filters",
    selectFilter("type", "Entry type", types, list.restart),
    textFilter("userId", "User ID", list.restart, { patient: true }),
  );
  return [
    pageHeader(
      "Audit log",
      "Who signed in, who changed what, and what hooks refused. None of it is sent to endpoints.",
    ),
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

function actorOf({ kind, id, name }) {
  if (kind === "root") return "Root key";
  return name ?? `${kind === "portal" ? "Portal link" : "Key"} ${id.slice(0, 8)}`;
}

function row({ type, outcome, date, description, actor, changedFields, userId, ip, userAgent }) {
  const [usual, usualTone] = TYPES[type] ?? [type, "plain"];
  const [label, tone] = outcome === "refused" ? [REFUSALS[type] ?? "Refused", "warn"] : [usual, usualTone];
  // A user whose creation was stopped has an id, but no page.
  const href = outcome === "succeeded" ? userAddress(userId) : address("/admin/audit", { userId });
  return h(
    "div.row.audited",
    h("span.muted", exactTime(date)),
    h("span", h(`span.badge.${tone}`, label)),
    h(
      "div",
      description,
      changedFields.length > 0 &&
        h("div.tags", h("span.muted", description.startsWith("POST") ? "Set" : "Changed"), changedFields.map(tag)),
    ),
    h(
      "div.stack",
      actor && h("span.clip", { title: actor.id }, actorOf(actor)),
      ip && h("span.muted.mono.clip", { title: userAgent }, ip),
    ),
    h("span", userId && h("a.mono", { href, title: userId, "aria-label": `User ${userId}` }, userId.slice(0, 8))),
  );
}
