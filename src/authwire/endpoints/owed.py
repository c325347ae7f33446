"""Which events an endpoint is owed. The rule itself is in owed.sql."""

from authwire.db import routines
from authwire.db.database import Scope


def to_anyone(db: Scope, event_type: str) -> bool:
    """Whether any endpoint, active or paused, is owed events of this type."""
    return bool(
        db.one(
            "SELECT 1 FROM authwire.endpoints w"
            f" WHERE w.tenant_id = %(tenant)s AND {routines.name('is_owed')}(w, %(type)s, NULL) LIMIT 1",
            type=event_type,
        )
    )
