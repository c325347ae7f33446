-- Up Migration
CREATE TABLE orders (
    id     integer PRIMARY KEY GENERATED ALWAYS AS IDENTITY,
    total  integer NOT NULL,
    status text NOT NULL DEFAULT 'open'
);
SELECT authwire.watch('orders', 'order', ARRAY['total', 'status']);
SELECT authwire.register_event_type('order.paid', description => 'An order was paid.');

-- Down Migration
DROP TABLE orders;
