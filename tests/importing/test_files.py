import csv
import io
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from authwire.cli.importing import columns, rows
from authwire.cli.importing.lines import Unreadable
from authwire.values import jsontext

ADA = {"email": "ada@example.com"}
UNICODE = [(name, mark) for name in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le") for mark in ("", "\ufeff")]
SPELLINGS = [
    ["email", "name", "emailVerified", "customAttributes"],
    ["E-Mail", " Full Name ", "EMAIL_VERIFIED", "custom-attributes"],
]


def read(content, encoding=None, **own):
    file = io.BytesIO(content.encode() if isinstance(content, str) else content)
    return [(row.line, row.user or row.fault) for row in rows.read(file, columns.Columns(own), encoding)]


words = st.text(
    st.sampled_from(",;\t|\"'\n\r {\\@") | st.characters(exclude_categories=["Cc", "Cs", "Cf"]), max_size=12
)
users = st.fixed_dictionaries(
    {
        "email": st.integers(0, 99).map("{}@example.com".format),
        "name": words.map("<{}>".format),
        "emailVerified": st.booleans(),
        "customAttributes": st.dictionaries(words, words | st.integers(), max_size=2),
    }
)
pieces = st.sampled_from(
    [
        *(
            each.encode()
            for each in ("email", "createdAt", "identities", "address", "appAttributes.", "a@b.co", "sep=")
        ),
        *(bytes([each]) for each in b',;\t"\n\r{}[]:1 \0\xe9'),
        *(b'{"email":', b"\\ud800", b"\xff\xfe", b"\xef\xbb\xbf", b"0000-01-01", b"9999999999999", b"1e999"),
    ]
)


@settings(max_examples=400)
@given(
    st.sampled_from([b"", b"email,created at,identities,address,address.country\n", b'{"email":"a@b.co",']),
    st.lists(pieces | st.binary(max_size=4), max_size=25).map(b"".join),
    st.sampled_from([None, None, "windows-1252", "utf-16", "shift_jis"]),
)
def test_any_bytes_give_rows_that_can_be_sent_or_a_refusal(start, rest, encoding):
    try:
        found = read(start + rest, encoding)
    except Unreadable as refusal:
        assert str(refusal).startswith(("line ", "The file ", "None of the first"))
        return
    lines = [line for line, _ in found]
    assert lines == sorted(set(lines))
    for _, row in found:
        assert row and (isinstance(row, str) or "email" in row)
        jsontext.parse(json.dumps({"users": [row]}).encode(), "body")


@settings(max_examples=150)
@given(
    written=st.lists(users, min_size=1, max_size=3),
    separator=st.sampled_from([",", ";", "\t", "|", None]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(UNICODE),
    header=st.sampled_from(SPELLINGS),
    title=st.sampled_from(["", "Users by name, email and plan\n\n", "sep=;\n", "Exported by root@example.com\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    blanks=st.integers(0, 2),
)
def test_what_is_written_in_any_dialect_reads_back(
    written, separator, ending, encoding, header, title, quoting, blanks
):
    def record(cells):
        out = io.StringIO()
        csv.writer(out, delimiter=separator, quoting=quoting).writerow(cells)
        return out.getvalue().removesuffix("\r\n") + ending

    text, expected = title.replace("\n", ending) + record(header) if separator else "", []
    for user in written:
        text += (record([""] * 4) if separator else ending) * blanks
        expected.append((len(text.encode().splitlines()) + 1, user))
        if separator:
            text += record(
                [json.dumps(each) if isinstance(each, dict) else each for each in map(user.get, SPELLINGS[0])]
            )
        else:
            text += json.dumps(dict(zip(header, map(user.get, SPELLINGS[0]), strict=True)), ensure_ascii=False) + ending
    assert read((encoding[1] + text).encode(encoding[0])) == expected


def test_columns_fill_nested_fields():
    assert read(
        "Email,First Name,address.country,customAttributes.Plan,Custom Attributes,identities.google,provider,subject,"
        'is_active,date_joined,password,username\nada@example.com,Ada,GB,007,"{""n"":1}",11,github,22,'
        'f,2015-03-04 05:06:07+01," spaced ",NULL\n'
    ) == [
        (
            2,
            ADA
            | {
                "standardAttributes": {"given_name": "Ada", "address": {"country": "GB"}},
                "customAttributes": {"n": 1, "Plan": "007"},
                "identities": [{"provider": "google", "subject": "11"}],
                "identity": {"provider": "github", "subject": "22"},
                "status": "deactivated",
                "createdAt": "2015-03-04T04:06:07+00:00",
                "password": " spaced ",
            },
        )
    ]


@pytest.mark.parametrize("written", ["2015-03-04", "2015/03/04 00:00", "2015-03-04 00:00:00 UTC", "1425427200000"])
def test_times(written):
    assert read(f"email;created_at\nada@example.com;{written}") == [
        (2, ADA | {"createdAt": "2015-03-04T00:00:00+00:00"})
    ]


def test_a_code_page_is_read_when_it_is_named():
    content = "email;name\nada@example.com;Zoë\n".encode("cp1252")
    assert read(content, "windows-1252") == [(2, ADA | {"name": "Zoë"})]
    with pytest.raises(Unreadable, match=r"line 2: character 19 is not UTF-8.*--encoding windows-1252"):
        read(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("email,created at\na@b.co,03/04/2015", "created at: must have the year first"),
        ("email,emailVerified\na@b.co,maybe", "emailVerified: must be true or false"),
        ("email,passwordHash\na@b.co,$argon2id$v=19$m=8,t=1,p=1$x$y", "has 4 cells, and the header 2"),
        ("email,,name\na@b.co,7,Ada", "'column 2' is not a known column"),
        ('email,name\na@b.co,"Ada" L', "has text after a closing quote"),
        ("email,name\na@b.co,A\0", "name: contains a NUL"),
        ("email,name\n,Ada", "email: is required"),
        ("\na@b.co,Ada\nemail,name", "is above the header"),
        ('\n{"email": "a@b.co", "colour": 1}', "'colour' is not a known column"),
        ('\n{"email": "a@b.co", "E-mail": "c@b.co"}', "E-mail: contradicts another column"),
        ('\n{"email": "a@b.co"', "the line: is not valid JSON"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(content, cause):
    ((line, fault),) = read(content)
    assert line == 2 and fault.startswith(cause)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Title\nemail,Colour,size\n", "line 2: 'Colour', 'size' are not known columns"),
        ("email,name,Full name\n", "'name' and 'Full name' fill the same field"),
        ('email,name\na@b.co,"Ada\nb@b.co,Bob\n', "line 2: a quote opens"),
        ("a@b.co,Ada\n", "a header with an email column"),
        ('[\n  {"email": "a@b.co"}\n]', "one JSON document"),
        (b"PK\x03\x04", "save or extract it as CSV"),
        (" \n", "is empty"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(content, cause):
    with pytest.raises(Unreadable, match=cause):
        read(content)
