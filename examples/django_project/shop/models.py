from django.db import connection, models, transaction

import authwire


class Order(models.Model):
    total = models.IntegerField()
    status = models.TextField(default="open")

    @transaction.atomic
    def pay(self):
        self.status = "paid"
        self.save()
        authwire.emit(connection, "order.paid", self.pk, {"total": self.total})
