// Finds users. One who was deleted is known only from their events.

import { api, path } from "./api.js";

export const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;
const MOST_HOLDERS = 10; // of one email, over time

async function liveUser(id) {
  try {
    return await api.get(path`/api/admin/users/${id}`);
  } catch (error) {
    if (error.status === 404) return null;
    throw error;
  }
}

const eventsOf = async (q, filters) => (await api.get("/api/admin/events", { q, order: "newest", ...filters })).data;

/** What the events say about a deleted user, or null if there are none with this id. */
export async function deletedUser(id) {
  const events = await eventsOf(id);
  const own = events.filter(({ userId, aggregateId, eventType }) =>
    userId ? userId === id : aggregateId === id && eventType.startsWith("user."),
  );
  if (!own.length) return null;
  return {
    id,
    status: "deleted",
    email: own.find(({ email }) => email)?.email,
    deletedAt: own.find(({ eventType }) => eventType === "user.deleted")?.timestamp,
    erased: own.every(({ erased }) => erased),
  };
}

export const findUser = async (id) =>
  UUID.test(id) ? ((await liveUser(id)) ?? (await deletedUser(id.toLowerCase()))) : null;

/**
 * A page of the users whose email, name or username starts with `q`. The first page also has those whom `q` names
 * as an id, or as an email that they once had.
 */
export async function findUsers(q, { cursor, ...filters } = {}) {
  const [page, events] = await Promise.all([
    api.get("/api/admin/users", { q, cursor, ...filters }),
    cursor ? [] : eventsOf(q, { limit: 200 }),
  ]);
  const ids = new Set(events.map(({ userId }) => userId).filter(Boolean));
  if (!ids.size && UUID.test(q)) ids.add(q); // a user's events may have expired, or been erased
  for (const { id } of page.data) ids.delete(id);
  const others = await Promise.all([...ids].slice(0, MOST_HOLDERS).map(findUser));
  return { ...page, data: [...page.data, ...others.filter(Boolean)] };
}
