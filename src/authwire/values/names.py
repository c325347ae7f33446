"""Which emails, and which usernames, are one name spelled in different ways.

A key is what `comparable` gives, and is stored. Keys with the same canonical form are the same name.
"""

import unicodedata
from itertools import groupby

_PUNYCODE = "xn--"


def comparable(text: str) -> str:
    """An email or username without its case or outer spaces, which is the key that is stored.

    Letters such as the Kelvin sign, whose lower case belongs to a different letter, stay as they are. Otherwise proving
    one address would prove someone else's.
    """
    return "".join(c.lower() if c.lower().upper() == c else c for c in text.strip())


def canonical_email(text: str) -> str:
    local, at, domain = _composed(comparable(text)).rpartition("@")
    return local + at + ".".join(map(_in_unicode, domain.split(".")))


def canonical_username(text: str) -> str:
    return _composed(comparable(text))


def same_email(one: str, other: str) -> bool:
    return canonical_email(one) == canonical_email(other)


def has_variants(email_key: str) -> bool:
    return not email_key.isascii() or _PUNYCODE in email_key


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
