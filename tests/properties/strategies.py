"""What the property tests share. Random text seldom gets past a parser's first check, so they damage valid input."""

from hypothesis import settings
from hypothesis import strategies as st


def times(factor):
    """A multiple of the profile's number of examples, so that a larger profile lengthens every test."""
    return settings(max_examples=round(settings.default.max_examples * factor))


def one_of(*values):
    return st.sampled_from(values)


def joined(*parts):
    """Text made of parts, each of which is a strategy or is fixed."""
    return st.tuples(*(st.just(part) if isinstance(part, str) else part for part in parts)).map("".join)


def damaged(valid, pieces):
    """Valid text or bytes, in which up to three short stretches are replaced by pieces."""

    def edited(text, edits):
        for place, length, piece in edits:
            start = place % (len(text) + 1)
            text = text[:start] + piece + text[start + length :]
        return text

    return st.builds(edited, valid, st.lists(st.tuples(st.integers(0, 255), st.integers(0, 2), pieces), max_size=3))


def marks(usual):
    """Nothing, one of a language's own characters, or one that parsers trip on."""
    return one_of("", *usual, *"\0\n\t é²٣\uff11İ\u200b\ud800", "9" * 30)


def damaged_json(valid, pieces):
    """A valid value, in which one part at any depth is replaced by a piece."""

    def edited(value, route, piece):
        if not (route and value and isinstance(value, dict | list)):
            return piece
        keys = list(value) if isinstance(value, dict) else range(len(value))
        key, copy = keys[route[0] % len(keys)], value.copy()
        copy[key] = edited(value[key], route[1:], piece)
        return copy

    return st.builds(edited, valid, st.lists(st.integers(0, 5), min_size=1, max_size=6), pieces)
