"""The reader of an answer."""

from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from itertools import pairwise

import h11
import pytest
from hypothesis import given
from hypothesis import strategies as st

from authwire.delivery.policy import retry_after_seconds
from authwire.wire.transports._answer import Answer
from tests.properties.strategies import damaged, joined, marks, one_of, times

NOW, DAY = datetime(2026, 1, 31, tzinfo=UTC), 86400
OTHER_HEADERS = ["Connection: close", "connection: Keep-Alive", "Location: /a:b ", "Retry-After:\t7", "X-Location: /x"]
CHUNKED = "5\r\nhello\r\n0\r\n\r\n"


@st.composite
def answers(draw):
    interim = draw(one_of("", "HTTP/1.1 100 Continue\r\n\r\n", "HTTP/1.1 103 Hints\r\nLocation: /early\r\n\r\n" * 2))
    status = draw(joined(one_of("HTTP/1.1 ", "HTTP/1.0 "), one_of("200", "204", "302", "599"), one_of("", " ", " OK")))
    framing = draw(one_of([], ["Content-Length: 0"], ["content-length:5"], ["Transfer-Encoding: Chunked"]))
    headers = draw(st.lists(one_of(*OTHER_HEADERS), max_size=3)) + framing
    head = interim + "\r\n".join([status, *headers, "", ""])
    return (head.replace("\r\n", draw(one_of("\r\n", "\n"))) + CHUNKED).encode()


def read(*pieces):
    answer = Answer(limit=4096)
    for piece in pieces:
        if piece and not answer.is_over:
            answer.feed(piece)
    if not answer.is_over:
        answer.hang_up(cleanly=True)
    return answer


def head_of(*pieces):
    answer = read(*pieces)
    return answer.status, answer.header(b"location"), answer.header(b"retry-after")


@given(answers())
def test_a_valid_answer_is_read_as_h11_reads_it(answer):
    client = h11.Connection(h11.CLIENT)
    client.send(h11.Request(method="POST", target="/", headers=[("Host", "example.com")]))
    client.send(h11.EndOfMessage())
    client.receive_data(answer)
    while not isinstance(response := client.next_event(), h11.Response):
        pass
    headers = {name.decode(): value.decode() for name, value in reversed(response.headers)}
    assert head_of(answer) == (response.status_code, *map(headers.get, ["location", "retry-after"]))
    body = b""
    while isinstance(event := client.next_event(), h11.Data):
        body += event.data
    ours = read(answer)
    assert ours.body == body or (response.status_code == 204 and not ours.is_whole())
    if response.http_version == b"1.1" and ours.is_reusable:
        assert client.their_state is h11.DONE and not client.trailing_data[0]


pieces = one_of(b"", b"\r", b"\n", b"\r\n\r\n", b" ", b":", b",", b"\0", b"\xff", b"1", b"-", b"\nContent-Length: 9\n")


@times(2)
@given(damaged(answers(), pieces), st.lists(st.integers(1, 150), max_size=3))
def test_any_split_of_any_answer_has_the_same_head(answer, cuts):
    whole = head_of(answer)
    assert head_of(*(answer[start:end] for start, end in pairwise([0, *sorted(cuts), None]))) == whole
    assert head_of(*(bytes([each]) for each in answer)) == whole


@pytest.mark.parametrize("filler", [b"HTTP/1.1 100 Continue\r\n\r\n", b"\r\n", b"X: y\r\n"])
@pytest.mark.parametrize("size", [255 * 1024, 257 * 1024])
def test_the_limit_on_a_head_does_not_depend_on_the_split(filler, size):
    line, padding = b"HTTP/1.1 200 OK\r\n", filler * (size // len(filler))
    answer = (line + padding if filler.startswith(b"X") else padding + line) + b"\r\n" + b"." * 2048
    whole, split = read(answer), read(answer[: 256 * 1024 + 9], answer[256 * 1024 + 9 :])
    assert whole.status == split.status
    expected = (True, b"") if size > 256 * 1024 else (False, b"." * 2048)
    assert (whole.is_garbled, whole.body) == (split.is_garbled, split.body) == expected


waits = st.integers(-DAY, 2 * DAY)
dates = waits.map(lambda seconds: format_datetime(NOW + timedelta(seconds=seconds), usegmt=True))


@times(0.5)
@given(waits)
def test_retry_after_is_the_same_in_each_of_its_forms(seconds):
    then = NOW + timedelta(seconds=seconds)
    for header in (str(seconds), format_datetime(then, usegmt=True), f"{then:%A, %d-%b-%y %T} GMT", then.ctime()):
        assert retry_after_seconds(header, NOW) == min(max(seconds, 0), DAY)


@given(damaged(dates | waits.map(str), marks(",:+-.0")))
def test_a_damaged_retry_after_asks_for_at_most_a_day(header):
    assert 0 <= retry_after_seconds(header, NOW) <= DAY
