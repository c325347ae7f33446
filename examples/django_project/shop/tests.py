from django.db import connection, transaction
from django.test import TestCase, TransactionTestCase

from authwire.testing import emitted
from shop.models import Order


class Events:
    """Django empties only its own tables between tests, so each test looks past the events that were there."""

    def setUp(self):
        self.start = max((event.seq for event in emitted(connection)), default=0)

    def events(self, event_type=None):
        return emitted(connection, event_type, after=self.start)


class OrderTests(Events, TestCase):
    def test_a_new_order_is_announced(self):
        order = Order.objects.create(total=4200)
        (event,) = self.events()
        self.assertEqual((event.event_type, event.aggregate_id), ("order.created", str(order.pk)))
        self.assertEqual(event.data["total"], 4200)

    def test_paying_is_announced(self):
        Order.objects.create(total=4200).pay()
        self.assertEqual([each.event_type for each in self.events()], ["order.created", "order.updated", "order.paid"])
        self.assertEqual(self.events("order.paid")[0].data, {"total": 4200})


class CommitTests(Events, TransactionTestCase):
    def test_a_bulk_update_announces_each_order(self):
        Order.objects.bulk_create([Order(total=1), Order(total=2)])
        Order.objects.update(status="cancelled")
        self.assertEqual([each.data["status"] for each in self.events("order.updated")], ["cancelled"] * 2)

    def test_a_payment_that_is_rolled_back_is_not_announced(self):
        order = Order.objects.create(total=4200)
        with transaction.atomic():
            order.pay()
            transaction.set_rollback(True)
        self.assertEqual([each.event_type for each in self.events()], ["order.created"])
