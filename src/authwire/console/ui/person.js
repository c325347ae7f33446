// A user, as a row that leads to their page.

import { h } from "../lib/dom.js";
import { relativeTime } from "../lib/format.js";
import { userAddress } from "../lib/names.js";
import { badge, tag } from "./marks.js";

export const avatar = ({ name, email }) =>
  h("span.avatar", { "aria-hidden": "true" }, [...(name || email || "?")][0].toUpperCase());

export const userTitle = ({ email, erased }) => email ?? (erased ? "An erased user" : "A deleted user");

export function userRow(user) {
  const { id, name, status, identities = [], createdAt, deletedAt } = user;
  return h(
    "div.row.person",
    avatar(user),
    h(
      "div.stack",
      h("a.stretched.clip", { href: userAddress(id), "data-row": true, "data-key": id }, userTitle(user)),
      h("span.muted.clip", name || h("span.mono", id)),
    ),
    h(
      "div.tags",
      identities.map(({ provider }) => tag(provider)),
    ),
    h(
      "span.muted",
      createdAt && ["Joined ", relativeTime(createdAt)],
      deletedAt && ["Deleted ", relativeTime(deletedAt)],
    ),
    h("div", badge(status)),
  );
}
