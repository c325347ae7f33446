import assert from "node:assert/strict";
import { after, afterEach, beforeEach, test } from "node:test";
import pg from "pg";
import { pay, place } from "./shop.js";

const db = new pg.Client();
await db.connect();

// Nothing is committed, so each test starts with no orders and no events.
beforeEach(() => db.query("BEGIN"));
afterEach(() => db.query("ROLLBACK"));
after(() => db.end());

async function emitted(type) {
  const select = "SELECT aggregate_id, data FROM authwire.events WHERE event_type = $1 ORDER BY seq";
  return (await db.query(select, [type])).rows;
}

test("a new order is announced", async () => {
  const id = await place(db, 4200);
  const events = await emitted("order.created");
  assert.deepEqual(events.map((event) => [event.aggregate_id, event.data.total]), [[String(id), 4200]]);
});

test("paying twice is announced once", async () => {
  const id = await place(db, 4200);
  await pay(db, id);
  await pay(db, id);
  assert.deepEqual(await emitted("order.paid"), [{ aggregate_id: String(id), data: { total: 4200 } }]);
  assert.deepEqual((await emitted("order.updated")).map((event) => event.data.status), ["paid"]);
});
