"""The three kinds of cursor: a plain list's, a newest-first walk's, and the feed's."""

import base64
import re
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from authwire.db import pages
from authwire.infra.errors import ValidationError
from authwire.search.feed import _Position
from authwire.search.listing import Walk
from tests.properties.strategies import damaged, marks, one_of, times

BIGINT = range(-(2**63), 2**63)
seqs = st.integers(1, 10**18 - 1)
leads = st.none() | st.integers(1 - 10**17, 10**17 - 1)
snapshots = one_of("", "3:3:", "748:752:748,750", f"{2**63}:{2**63 + 9}:{2**63}")
positions = st.builds(_Position, snapshots, snapshots, seqs | st.just(0), one_of("", "00c0ffee", "12345678"), leads)


def listed(cursor, rows=(), lead=None):
    """A page of one row, and the place after which the database was asked to look."""
    asked = {}
    db = SimpleNamespace(all=lambda _sql, **params: asked.update(params) or list(rows))
    query = SimpleNamespace(cursor=cursor, limit=1)
    if lead is None:
        return pages.fetch(db, "", query, dict), (asked["after"], None)
    page = Walk("id", "seq", ["events"], {}, lead=lead).newest(db, "", query, dict)
    return page, (asked["after_seq"], asked["after_lead"])


@times(0.5)
@given(seqs, leads)
def test_the_next_page_starts_after_the_last_row_shown(seq, lead):
    rows = [{"seq": seq, "lead": lead}, {"seq": 0, "lead": 0}]
    for column in [None, ""] if lead is None else ["created_at"]:
        cursor = listed(None, rows, column)[0].next_cursor
        assert re.fullmatch(r"[\w-]+", cursor, re.ASCII)  # it needs no escaping in a URL
        assert listed(cursor, lead=column)[1] == (seq, lead)


@times(0.5)
@given(positions)
def test_a_place_in_the_feed_reads_back(position):
    assert _Position.read(position.cursor()) == position


def inside(cursor):
    return base64.urlsafe_b64decode(cursor + "==").decode()


def wrapped(text):
    return base64.urlsafe_b64encode(text.encode(errors="surrogatepass")).decode()


cursors = (
    positions.map(_Position.cursor)
    | seqs.map(pages.encode_cursor)
    | st.builds("{}@{}".format, seqs, leads).map(pages.encode_cursor)
)


@times(2)
@given(damaged(cursors, marks("=-_+/A")) | damaged(cursors.map(inside), marks("0:/,@-c")).map(wrapped))
def test_a_damaged_cursor_is_refused_or_gives_what_postgres_can_take(cursor):
    def feed():
        position = _Position.read(cursor)
        position.is_foreign("", "9:9:")
        assert re.fullmatch("[0-9:,]*", position.older + position.newer)
        return position.seq, position.lead

    for read in (feed, lambda: listed(cursor)[1], lambda: listed(cursor, lead="created_at")[1]):
        try:
            assert all(int(each or 0) in BIGINT for each in read())
        except ValidationError as refusal:
            assert refusal.message == pages.BAD_CURSOR


@pytest.mark.parametrize("lead", [None, "created_at"])
def test_a_list_refuses_the_feeds_cursor(lead):
    with pytest.raises(ValidationError, match="cursor: is not one"):
        listed(_Position("3:3:").cursor(), lead=lead)
