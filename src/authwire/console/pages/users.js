// The directory, oldest first. A search finds deleted users too.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { findUsers } from "../lib/people.js";
import { param } from "../lib/router.js";
import { choiceFilter, textFilter } from "../ui/filters.js";
import { liveList } from "../ui/list.js";
import { pageHeader } from "../ui/parts.js";
import { userRow } from "../ui/person.js";
import { emptyState, noMatches } from "../ui/states.js";

const HOW = "Type the start of an email, name or username. A deleted user is found by their whole email or ID.";
const STATUSES = [
  ["", "All"],
  ["active", "Active"],
  ["deactivated", "Deactivated"],
];

export function usersPage(signal) {
  const list = liveList(signal, {
    label: "Users",
    load(cursor) {
      const [q, filters] = [param("q").trim(), { status: param("status"), cursor }];
      return q ? findUsers(q, filters) : api.get("/api/admin/users", filters);
    },
    keep: ({ status }) => !param("status") || status === param("status"),
    row: userRow,
    empty,
  });
  return [
    pageHeader("Users", "The directory, oldest first. A search also finds users who were deleted."),
    h(
      "div.toolbar",
      choiceFilter("status", "Status", STATUSES, list.restart),
      textFilter("q", "Email, name, username or ID", list.restart, { patient: true }),
    ),
    h("div.card", list.element),
  ];
}

function empty(anyLoaded) {
  if (param("q") && !param("status") && !anyLoaded) return emptyState("search", "No users match", HOW);
  if (param("status")) return noMatches("users");
  return emptyState(
    "list",
    "No users yet",
    "People appear here when they sign up, or when your application creates them.",
  );
}
