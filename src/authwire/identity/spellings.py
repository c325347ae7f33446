"""Finding the users who have an email or a username in any of its spellings."""

from authwire.db.database import Scope
from authwire.values.names import canonical_email, canonical_username, has_variants


def of_email(db: Scope, key: str) -> list[str]:
    """This key, and every other that a user has for the same email."""
    if not has_variants(key):
        return [key]
    rows = db.all(
        """
        SELECT DISTINCT email_key FROM authwire.users
        WHERE tenant_id = %(tenant)s AND email_key COLLATE "C" ~ '[^ -~]|xn--'
          AND authwire.email_group(email_key) = authwire.email_group(%(key)s) AND email_key <> %(key)s
        """,
        key=key,
    )
    wanted = canonical_email(key)
    return [key, *(row["email_key"] for row in rows if canonical_email(row["email_key"]) == wanted)]


def username_holders(db: Scope, key: str) -> list[str]:
    """The ids of the users who have this username, which is not ASCII, in any spelling."""
    rows = db.all(
        """
        SELECT id, username_key FROM authwire.users
        WHERE tenant_id = %(tenant)s AND username_key COLLATE "C" ~ '[^ -~]'
          AND authwire.username_group(username_key) = authwire.username_group(%(key)s)
        """,
        key=key,
    )
    wanted = canonical_username(key)
    return [row["id"] for row in rows if canonical_username(row["username_key"]) == wanted]
