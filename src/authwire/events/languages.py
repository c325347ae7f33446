"""Which language a request prefers, and which of a tenant's suits it best."""

import re
from collections.abc import Sequence

TAG = r"[A-Za-z]{1,8}(-[A-Za-z0-9]{1,8}){0,7}"
_RANGE = re.compile(rf"\s*(?P<tag>{TAG})\s*(;\s*q=(?P<weight>[01](\.\d{{0,3}})?)\s*)?", re.ASCII)
_MOST = 20


def preferred(ui_locales: str | None, accept_language: str | None) -> tuple[str, ...]:
    """Tags from `ui_locales`, else from `Accept-Language` by weight. What can't be read is skipped."""
    asked = (ui_locales or "").replace(",", " ").split()[:_MOST]
    if tags := tuple(tag for tag in asked if re.fullmatch(TAG, tag)):
        return tags
    ranges = filter(None, map(_RANGE.fullmatch, (accept_language or "").split(",")[:_MOST]))
    weighted = sorted(((each["tag"], float(each["weight"] or 1)) for each in ranges), key=lambda w: -w[1])
    return tuple(tag for tag, weight in weighted if weight > 0)


def best_match(wanted: Sequence[str], offered: Sequence[str]) -> str:
    """The offered tag closest to the first wanted one whose language is offered, else the first offered."""
    for tag in wanted:
        closest = min(offered, key=lambda each: (-_shared_subtags(tag, each), each.count("-")))
        if _shared_subtags(tag, closest):
            return closest
    return offered[0]


def _shared_subtags(one: str, other: str) -> int:
    pairs = list(zip(one.lower().split("-"), other.lower().split("-"), strict=False))
    return next((index for index, (left, right) in enumerate(pairs) if left != right), len(pairs))
