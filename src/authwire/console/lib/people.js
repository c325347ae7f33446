// Finds users. One who was deleted is known only from their events.

import { api, path } from "./api.js";

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;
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

/** Null if the id is nobody's. */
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

/** The users that an email or an id names: whoever has it now, then whoever its events are about. */
export async function findUsers(q) {
  const [holders, events] = await Promise.all([
    q.includes("@") ? api.get("/api/admin/users", { email: q }).then(({ data }) => data) : [],
    eventsOf(q, { limit: 200 }),
  ]);
  const ids = new Set(events.map(({ userId }) => userId).filter(Boolean));
  if (!ids.size && UUID.test(q)) ids.add(q); // a user's events may have expired, or been erased
  for (const { id } of holders) ids.delete(id);
  const others = await Promise.all([...ids].slice(0, MOST_HOLDERS).map(findUser));
  return [...holders, ...others.filter(Boolean)];
}
