// What can be done to a user and their sessions.

import { api, path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { change } from "../lib/polling.js";
import { openDialog } from "../ui/dialog.js";
import { preview } from "../ui/preview.js";
import { notice } from "../ui/states.js";
import { toast } from "../ui/toast.js";

const ERASURES = "/api/admin/erasures";

const subject = (text) => h("p.mono.subject", text);

export const deactivateUser = ({ id, email }) =>
  openDialog({
    title: "Deactivate this user?",
    text: "Their sessions are revoked, and they can't sign in until you reactivate them.",
    body: subject(email),
    action: "Deactivate user",
    submit: () => api.post(path`/api/admin/users/${id}/deactivate`),
    then: () => toast("User deactivated"),
  });

export async function reactivateUser({ id }) {
  await change(() => api.post(path`/api/admin/users/${id}/reactivate`));
  toast("User reactivated");
}

export const deleteUser = ({ id, email }) =>
  openDialog({
    title: "Delete this user?",
    text: "Their sessions are revoked, and this can't be undone. Their events keep their details until you erase those, which this page then offers.",
    body: subject(email),
    action: "Delete user",
    danger: true,
    submit: () => api.delete(path`/api/admin/users/${id}`),
    then: () => toast("User deleted"),
  });

export const revokeSession = ({ id, userAgent, ipAddress }) =>
  openDialog({
    title: "Revoke this session?",
    text: "Its token stops working at once. The user can sign in again.",
    body: subject([userAgent, ipAddress].filter(Boolean).join(" · ") || id),
    action: "Revoke session",
    danger: true,
    submit: () => api.delete(path`/api/admin/sessions/${id}`),
    then: () => toast("Session revoked"),
  });

const forecast = (answer) =>
  answer.count
    ? h(
        "p",
        h("strong", count(answer.count, "event")),
        " will lose their personal data. IDs, types, times and statuses stay.",
      )
    : h("p", "Nothing is left to erase.");

export function eraseUser({ id, email }) {
  const request = { aggregateId: id };
  const { element, refresh } = preview(ERASURES, () => request, forecast);
  openDialog({
    title: "Erase this person's data?",
    text: "Removes their details from their events, from what receivers answered, and from invitations, search and the audit log. This can't be undone. An event that is on its way is delivered first.",
    body: [
      subject(email ?? id),
      element,
      notice(
        "warn",
        h("strong", "Some copies are out of Authwire's reach"),
        h("p", "Receivers, the topic's subscribers, messages still in the queue and backups keep what they have."),
      ),
    ],
    action: "Erase",
    danger: true,
    submit: () => api.post(ERASURES, request),
    then: () => toast("Erasure started"),
  });
  refresh();
}
