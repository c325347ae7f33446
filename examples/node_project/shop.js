export async function place(db, total) {
  const { rows } = await db.query("INSERT INTO orders (total) VALUES ($1) RETURNING id", [total]);
  return rows[0].id;
}

// One statement, so the event commits with the change.
export async function pay(db, id) {
  await db.query(
    `WITH paid AS (UPDATE orders SET status = 'paid' WHERE id = $1 AND status = 'open' RETURNING id, total)
     SELECT authwire.emit('order.paid', id, json_build_object('total', total)) FROM paid`,
    [id],
  );
}
