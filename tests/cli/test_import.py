"""`authwire users import`."""

import json
import re
from pathlib import Path

import pytest

from tests.support.receiver import Answer

THROTTLED = Answer(429, {"message": "Too Many Requests"}, {"Retry-After": "0"})


def emails(count):
    return "email\n" + "".join(f"{n}@example.com\n" for n in range(count))


@pytest.fixture
def through(system, receiver):
    """`through(*answers)` starts a gateway and gives its environment. The answer `through.forward` asks the API."""

    def start(*answers):
        start.gateway = receiver(*answers)
        return {"AUTHWIRE_URL": f"http://127.0.0.1:{start.gateway.port}"}

    def forward(request):
        answer = system.api.raw("POST", request.path, data=request.body)
        return Answer(answer.status_code, answer.content)

    start.forward = forward
    return start


def test_the_manuals_example(system, cli):
    page = (Path(__file__).parents[2] / "docs/directory/importing-users.md").read_text()
    file, printed = (re.search(rf"```{kind}\n(.*?)```", page, re.S)[1] for kind in ("csv", "text"))
    dry = cli("users", "import", "-", "--dry-run", stdin=file.encode(), expect=1)
    assert dry.out.endswith("Would create 2 users, skip 0 that exist, and refuse 1.\n") and not system.count("users")
    assert cli("users", "import", "-", stdin=file.encode(), expect=1).out == printed
    assert system.login("ada@example.com", "a long password")["user"]["appAttributes"] == {"role": "admin"}
    assert system.event_types().count("user.created") == 2


def test_an_unknown_column_stops_it_until_it_is_given_a_meaning(system, cli, tmp_path):
    file = tmp_path / "users.csv"
    text = "Members\r\n\r\nLogin;Name;Tier;Notes;Date joined\r\nzoe@example.com;Zoë;gold;x;03.04.2015\r\n;;;\r\n"
    file.write_bytes(text.encode("cp1252"))
    command = ["users", "import", file, "--encoding", "cp1252", "--column", "login=email", "--quiet-events"]
    assert "line 3: 'Tier', 'Notes' are not known columns" in cli(*command, expect=2).err
    cli(*command, "--column", "Tier=customAttributes.tier", "--ignore", "notes", "--time-format", "%d.%m.%Y")
    (user,) = system.api.every("/api/admin/users")
    assert (user["name"], user["customAttributes"], system.events()) == ("Zoë", {"tier": "gold"}, [])
    assert user["createdAt"] == "2015-04-03T00:00:00.000Z"


def test_a_fault_late_in_the_file_stops_it_before_anything_is_imported(system, cli):
    assert "line 152: " in cli("users", "import", "-", stdin=emails(150).encode() + b"\xe9@b.co", expect=2).err
    assert not system.count("users")


def test_it_waits_out_the_throttle_and_can_be_run_again_after_a_failure(system, cli, through):
    def lose_the_answer(request):
        through.forward(request)

    command, file = ("users", "import", "-", "--quiet-events", "--json"), emails(120).encode()
    stopped = cli(*command, stdin=file, env=through(THROTTLED, lose_the_answer, through.forward, THROTTLED), expect=6)
    assert "Stopped after 100 of 120 rows" in stopped.err and system.count("users") == 100
    assert cli(*command, stdin=file).json == {"created": 20, "skipped": 100, "refused": 0}


def test_batches_fit_the_body_limit_and_deferred_rows_are_sent_again(system, cli, through):
    def only_two(request):
        rows = request.json["users"]
        results = system.api.post(request.path, request.json | {"users": rows[:2]})["results"]
        return {"results": results + [{"outcome": "deferred"}] * (len(rows) - 2)}

    rows = [{"email": f"{n}@example.com", "customAttributes": {"x": "é" * 30_000}} for n in range(8)]
    rows[3]["customAttributes"]["x"] *= 10
    rows[7]["\x1b[2J"] = 1
    file = "\n".join(json.dumps(row, ensure_ascii=False) for row in rows).encode()
    result = cli("users", "import", "-", "--json", stdin=file, env=through(only_two, through.forward), expect=1)
    *refused, summary = map(json.loads, result.out.splitlines())
    assert [each["line"] for each in refused] == [4, 8] and summary == {"created": 6, "skipped": 0, "refused": 2}
    assert [len(each.json["users"]) for each in through.gateway.requests] == [5, 3, 1]
    assert system.count("users") == 6
