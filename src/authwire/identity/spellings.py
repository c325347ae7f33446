"""Which emails, and which usernames, are one name spelled in different ways.

A key is what `comparable` gives, and is stored. Keys with the same canonical form are the same name.
"""

import unicodedata
from itertools import groupby

from authwire.identity.attributes import comparable
from authwire.infra.database import Scope

_PUNYCODE = "xn--"


def canonical_email(text: str) -> str:
    local, at, domain = _composed(comparable(text)).rpartition("@")
    return local + at + ".".join(map(_in_unicode, domain.split(".")))


def canonical_username(text: str) -> str:
    return _composed(comparable(text))


def same_email(one: str, other: str) -> bool:
    return canonical_email(one) == canonical_email(other)


def has_variants(email_key: str) -> bool:
    return not email_key.isascii() or _PUNYCODE in email_key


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


def _composed(text: str) -> str:
    """NFC, except that no character is swapped for another one, as the Kelvin sign would be for K."""
    if text.isascii():
        return text
    runs = ((kept, "".join(run)) for kept, run in groupby(text, _has_double))
    return "".join(run if kept else unicodedata.normalize("NFC", run) for kept, run in runs)


def _has_double(character: str) -> bool:
    normal = unicodedata.normalize("NFC", character)
    return len(normal) == 1 and normal != character


def _in_unicode(label: str) -> str:
    """A Punycode label's other spelling, if mail to that goes to this label under both IDNA 2003 and IDNA 2008.

    They disagree about ß, ς and the joiners: a sender that follows the first delivers mail for straße.de to strasse.de.
    """
    if not (label.startswith(_PUNYCODE) and label.isascii()):
        return label
    import idna  # its tables are large, and few addresses need them

    try:
        decoded = idna.ulabel(label)
        return decoded if idna.alabel(decoded) == decoded.encode("idna") == label.encode() else label
    except UnicodeError:
        return label
