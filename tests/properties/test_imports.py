"""Files of users with damage in them. tests/importing/test_files.py reads back sound ones, in every dialect."""

import csv
import io
import json
import re
from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from authwire.cli.importing import rows
from authwire.cli.importing.columns import Columns
from authwire.cli.importing.lines import Unreadable
from authwire.identity.importing import ImportedUser
from authwire.infra.errors import ValidationError
from authwire.values import jsontext
from tests.properties.strategies import damaged, marks, one_of, times

HASH = "$2b$04$" + "secret." * 7 + "1234"
CELLS = {
    "email": "bob@example.com",
    "name": 'Bob "B", Jr',
    "emailVerified": "yes",
    "active": "0",
    "createdAt": "2015/03/04 05:06:07 UTC",
    "passwordHash": HASH,
    "customAttributes": '{"plan": ["pro", 1.10]}',
    "customAttributes.team": "007",
    "address": '{"country": "GB"}',
    "identities": '[{"provider": "github", "subject": "1"}]',
    "identities.google": "2",
}
ADA, EVE = {"email": "ada@example.com"}, {"email": "eve@example.com"}
separators = one_of(",", ";", "\t", "|", None)  # without one, the file is JSON lines


def record(cells, separator):
    if not separator:
        return json.dumps(cells) + "\n"
    out = io.StringIO()
    csv.writer(out, delimiter=separator).writerow(cells.get(name, "") for name in CELLS)
    return out.getvalue()


def between_ada_and_eve(middle, separator):
    header = separator.join(CELLS) if separator else ""
    return f"{header}\n{record(ADA, separator)}{middle}{record(EVE, separator)}"


def read(content, encoding=None, time_format=None):
    """The rows, each of which has a fault that can be shown or a user that a request can carry."""
    found = list(rows.read(io.BytesIO(content), Columns(time_format=time_format), encoding))
    assert [row.line for row in found] == sorted({row.line for row in found})
    for row in found:
        assert bool(row.user) != bool(row.fault)
        jsontext.check(row.fault, "fault")
        sent = jsontext.parse(jsontext.dumps_exact({"users": [row.user]}).encode(), "body")
        assert sent == {"users": [row.user]}
    return found


pieces = marks([*'",;|\r{}[]:\\-/.0\ufeff\x1a', "\\ud800", "\\u0000", "1e999", "null", "[" * 30])
values = one_of(*CELLS.values(), "1425445567", "0001-01-01T00:00+01", "NULL", "[" * 30 + "]" * 30, "[" * 2000)


@st.composite
def changes(draw):
    """A column, and its own value or another column's, with damage."""
    name = draw(one_of(*CELLS))
    return name, draw(damaged(st.just(CELLS[name]) | values, pieces.filter(lambda piece: piece != "\ud800")))


@times(2.5)
@given(changes(), separators)
def test_a_bad_cell_refuses_only_its_row_and_is_not_quoted(change, separator):
    name, value = change
    ada, bob, eve = read(between_ada_and_eve(record(CELLS | {name: value}, separator), separator).encode())
    assert (ada.user, bob.line, eve.user) == (ADA, 3, EVE)
    try:
        fault = bob.fault or (ImportedUser.read(bob.user) and None)
    except ValidationError as refusal:
        fault = refusal.message
    if fault:
        assert re.match(r"([^:]+: ){1,2}(must|is|can't|contains|contradicts|Input should|String should) ", fault)
        assert "secret" not in fault


@times(1.5)
@given(separators.flatmap(lambda each: st.tuples(st.just(each), damaged(st.just(record(CELLS, each)), pieces))))
def test_a_damaged_line_is_reported_and_loses_no_other_row(pair):
    separator, line = pair
    try:
        ada, *middle, eve = read(between_ada_and_eve(line + "\n", separator).encode(errors="surrogatepass"))
    except Unreadable as refusal:
        assert re.match(r"line [3-6]: (a quote opens|character \d+ is not UTF-8)", str(refusal))
    else:
        assert (ada.user, eve.user) == (ADA, EVE) and middle


files = st.builds(
    lambda separator, encoding: between_ada_and_eve(record(CELLS, separator), separator).encode(encoding),
    separators,
    one_of("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"),
)
bytes_ = one_of(b"", *(bytes([each]) for each in b'",;\r\n{[\0\xd8\xe9'), b"\xff\xfe", b"+2AA-", b"\\ud800")


@times(1.5)
@given(damaged(files, bytes_), one_of(None, None, "windows-1252", "utf-16", "utf-7", "unicode_escape", "idna", "hex"))
@pytest.mark.filterwarnings("ignore:invalid escape sequence")
def test_a_damaged_file_gives_rows_or_is_refused_whole(content, encoding):
    try:
        found = read(content, encoding)
    except Unreadable as refusal:
        assert re.match(r"line \d+: |The file is |None of the first|--encoding: ", str(refusal))
        jsontext.check(str(refusal), "refusal")
    else:
        assert all("email" in row.user for row in found if row.user)


def cell(name, text, time_format=None):
    (row,) = read(f'email;{name}\nada@example.com;"{text}"'.encode(), time_format=time_format)
    return row


@times(0.5)
@given(st.integers(10**8, 4 * 10**9), one_of(0, 60, -300, 345))
def test_a_time_is_the_same_in_each_of_its_forms(seconds, minutes):
    moment = datetime.fromtimestamp(seconds, UTC)
    local = moment.astimezone(timezone(timedelta(minutes=minutes)))
    for text, time_format in [
        (seconds, None),
        (seconds * 1000, None),
        (local.isoformat(), None),
        (f"{moment:%Y/%m/%d %T}", None),
        (f"{moment:%Y.%m.%d %T}  gmt", None),
        (f"{moment:%d/%m/%Y %T}", "%d/%m/%Y %H:%M:%S"),
        (f"{local:%m-%d-%Y %T %z}", "%m-%d-%Y %H:%M:%S %z"),
    ]:
        assert datetime.fromisoformat(cell("createdAt", text, time_format).user["createdAt"]) == moment


@pytest.mark.parametrize("filler", [" ", "1", "["])
@pytest.mark.parametrize("name", ["createdAt", "emailVerified", "customAttributes"])
def test_a_cell_of_a_million_characters_is_refused(name, filler):
    """A reader whose time is quadratic would outlast the test's timeout."""
    assert cell(name, f"[{filler * 1_000_000}x").fault.startswith(f"{name}: ")
