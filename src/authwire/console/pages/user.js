// One user, deleted or not: who they are, their sessions, and their events with where each went.

import { deactivateUser, deleteUser, eraseUser, reactivateUser, revokeSession } from "../dialogs/user-actions.js";
import { api, path } from "../lib/api.js";
import { fill, h, painter } from "../lib/dom.js";
import { exactTime, relativeTime } from "../lib/format.js";
import { ApiError } from "../lib/http.js";
import { userAddress } from "../lib/names.js";
import { deletedUser, findUser } from "../lib/people.js";
import { address } from "../lib/router.js";
import { session } from "../lib/session.js";
import { timeline } from "../panes/timeline.js";
import { button, buttonLink } from "../ui/button.js";
import { jsonBlock } from "../ui/code.js";
import { icon } from "../ui/icons.js";
import { liveList, onePage } from "../ui/list.js";
import { badge, tag } from "../ui/marks.js";
import { menu } from "../ui/menu.js";
import { facts, identifier } from "../ui/parts.js";
import { avatar, userTitle } from "../ui/person.js";
import { liveRegion, notice } from "../ui/states.js";

export function userPage(signal, id) {
  const [header, notices, profile] = [h("div.page-header"), h("div.notices"), h("div.card.summary")];
  const [sessions, events] = [h("div"), h("div")];
  const painters = [painter(header, heading), painter(notices, warnings), painter(profile, details)];
  let user;

  async function load() {
    const found = await (user?.status === "deleted" ? deletedUser(user.id) : findUser(id));
    if (!found) throw new ApiError(404, "There is no such user, and no event of theirs is stored.");
    return found;
  }

  function show(found) {
    const first = !user;
    user = found;
    for (const paint of painters) paint(user);
    sessions.hidden = user.status === "deleted";
    if (!first) return;
    fill(sessions, !sessions.hidden && sessionList(signal, () => user));
    fill(events, timeline(signal, user.id));
  }

  const { element } = liveRegion(signal, h("div", header, notices, profile, sessions, events), { load, show });
  return [h("a.crumb", { href: address("/admin/users") }, icon("back"), "Users"), element];
}

const heading = (user) => [
  h(
    "div",
    h(
      "div.person-title",
      avatar(user),
      h("div", h("div.titled", h("h1", userTitle(user)), badge(user.status)), user.name && h("p.muted", user.name)),
    ),
  ),
  h(
    "div.actions",
    buttonLink("Audit log", address("/admin/audit", { userId: user.id })),
    session.canWrite && controls(user),
  ),
];

function controls(user) {
  if (user.status === "deleted") return !user.erased && button("Erase…", () => eraseUser(user), { icon: "trash" });
  return [
    user.status === "active"
      ? button("Deactivate", () => deactivateUser(user), { icon: "pause", key: "status" })
      : button("Reactivate", () => reactivateUser(user), { icon: "play", key: "status" }),
    menu("More actions", [{ label: "Delete", icon: "trash", danger: true, run: () => deleteUser(user) }]),
  ];
}

function warnings({ status, erased }) {
  if (erased)
    return notice(
      "plain",
      h("strong", "This person's data was erased. "),
      "Only IDs, types, times and statuses remain.",
    );
  if (status !== "deleted") return null;
  return notice(
    "plain",
    h("strong", "This user was deleted. "),
    "Their events keep their details until those expire or are erased.",
  );
}

function details(user) {
  const { id, username, emailVerified, identities, linkedTo, createdAt, deletedAt } = user;
  const attributes = (label, values = {}) =>
    Object.keys(values).length > 0 && [label, h("details", h("summary", "Show"), jsonBlock(label, values))];
  return facts(
    ["User ID", identifier("user ID", id)],
    createdAt && ["Email", emailVerified ? "Verified" : "Not verified"],
    username && ["Username", username],
    identities && [
      "Signs in with",
      h(
        "div.tags",
        identities.map(({ provider }) => tag(provider)),
      ),
    ],
    linkedTo && ["Linked to", identifier("primary user's ID", linkedTo, userAddress(linkedTo))],
    createdAt && ["Joined", exactTime(createdAt)],
    deletedAt && ["Deleted", exactTime(deletedAt)],
    attributes("Standard attributes", user.standardAttributes),
    attributes("Custom attributes", user.customAttributes),
    attributes("App attributes", user.appAttributes),
  );
}

function sessionList(signal, user) {
  const list = liveList(signal, {
    label: "Sessions",
    load: async (cursor) =>
      user().status === "deleted"
        ? onePage([])
        : api.get(path`/api/admin/users/${user().id}/sessions`, { cursor, limit: 5 }),
    row: sessionRow,
    empty: () => h("p.row.muted", "They are not signed in anywhere."),
  });
  return [h("div.toolbar", h("h2", "Sessions")), h("div.card.sessions", list.element)];
}

function sessionRow(each) {
  const { id, provider, clientId, ipAddress, userAgent, createdAt, expiresAt } = each;
  return h(
    "div.row.session",
    h(
      "div.stack",
      h("span.clip", { title: userAgent }, userAgent || "An unknown device"),
      h("span.muted.clip", [ipAddress, provider, clientId].filter(Boolean).join(" · ")),
    ),
    h("span.muted", "Signed in ", relativeTime(createdAt), ", expires ", relativeTime(expiresAt, { awaited: true })),
    session.canWrite && button("Revoke", () => revokeSession(each), { kind: "small", key: id }),
  );
}
