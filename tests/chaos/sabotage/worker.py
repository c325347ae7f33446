"""A worker whose leases have run out as soon as it takes them."""

from authwire.delivery import store
from authwire.handlers.worker import handler

__all__ = ["handler"]

store.LEASE_MARGIN_SECONDS = -60
