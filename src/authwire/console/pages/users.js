// The directory, oldest first. A search finds deleted users too.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { findUsers } from "../lib/people.js";
import { param } from "../lib/router.js";
import { choiceFilter, searchFilter } from "../ui/filters.js";
import { liveList, onePage } from "../ui/list.js";
import { pageHeader } from "../ui/parts.js";
import { userRow } from "../ui/person.js";
import { emptyState, noMatches } from "../ui/states.js";

const STATUSES = [
  ["", "All"],
  ["active", "Active"],
  ["deactivated", "Deactivated"],
];

export function usersPage(signal) {
  const list = liveList(signal, {
    label: "Users",
    load: async (cursor) =>
      param("q")
        ? onePage(await findUsers(param("q")))
        : api.get("/api/admin/users", { status: param("status"), cursor }),
    keep: ({ status }) => !param("status") || status === param("status"),
    row: userRow,
    empty,
  });
  return [
    pageHeader("Users", "The directory, oldest first. A search also finds users who were deleted."),
    h("div.toolbar", choiceFilter("status", "Status", STATUSES, list.restart), searchFilter(list.restart)),
    h("div.card", list.element),
  ];
}

function empty(anyLoaded) {
  if (param("q") && !anyLoaded) return emptyState("search", "No users match", "A search needs a whole email or ID.");
  if (param("status")) return noMatches("users");
  return emptyState(
    "list",
    "No users yet",
    "People appear here when they sign up, or when your application creates them.",
  );
}
