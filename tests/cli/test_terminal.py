"""Output fits the terminal, and nobody's text can act on it."""

import re

from tests.support.receiver import Answer

HOSTILE = "[bold]x[/nope] :smile: \x1b]0;title\x07 \x1b[2J \x9b2J \u202e \r end"
TERMINAL = {"FORCE_COLOR": 1, "TERM": "xterm", "COLUMNS": 300}


def uncoloured(shown):
    return re.sub(r"\x1b\[[\d;]*m", "", shown)


def assert_inert(shown):
    words = uncoloured(shown)
    assert "[bold]x[/nope] :smile:" in words
    assert words.replace("\n", "").isprintable(), ascii(words)


def test_what_others_wrote_shows_as_text(cli, start, system, receiver):
    listener = start("listen", env=TERMINAL)
    listener.wait_for(lambda: "Listening" in listener.err)
    endpoint = system.endpoint(receiver(Answer(500, HOSTILE.encode())), description=HOSTILE)
    key = system.api.post("/api/admin/keys", {"role": "viewer", "name": HOSTILE})
    system.api.post("/api/admin/event-types", {"name": "odd", "description": HOSTILE})
    event = system.emit(aggregate_id=HOSTILE, data={HOSTILE: HOSTILE})
    system.work()
    user = system.social_user("ada@example.com", name=HOSTILE)
    system.api.post(f"/api/admin/users/{user['id']}/sessions", {"userAgent": HOSTILE})
    actor = system.api.post("/api/admin/keys", {"role": "admin", "name": HOSTILE})
    system.client(actor["token"]).patch("/api/admin/settings", {"audience": HOSTILE})
    for code, args in [
        (0, ("endpoints", "show", endpoint["id"])),
        (1, ("endpoints", "test", endpoint["id"])),
        (0, ("deliveries", "show", system.delivery(endpoint)["id"])),
        (0, ("events", "show", event["id"])),
        (0, ("events", "show", event["id"], "--json")),
        (0, ("events", "list")),
        (0, ("events", "types")),
        (0, ("users", "show", user["id"])),
        (0, ("settings", "show")),
        (0, ("audit",)),
        (0, ("keys", "list")),
        (0, ("keys", "delete", key["id"], "--yes")),
    ]:
        assert_inert(cli(*args, env=TERMINAL, expect=code).out)
    for process in (listener, start("events", "tail", "--since", "1h", env=TERMINAL)):
        process.wait_for(lambda process=process: " end" in process.out)
        assert_inert(process.stop().out)


def test_an_error_message_shows_as_text(cli, receiver):
    api = receiver(Answer(400, {"error": {"name": "ValidationError", "message": HOSTILE}}))
    assert_inert(cli("keys", "list", "--url", api.url, "--token", "key", env=TERMINAL, expect=2).err)


def test_tables_fit_a_terminal_but_are_whole_in_a_pipe(cli, system, receiver):
    url = receiver().url + "/long" * 40
    system.endpoint(url)
    system.api.post("/api/admin/keys", {"role": "viewer", "name": "名前" * 60})
    narrow = TERMINAL | {"COLUMNS": 80}
    assert max(map(len, uncoloured(cli("endpoints", "list", env=narrow).out).splitlines())) == 80
    row = uncoloured(cli("keys", "list", env=narrow).out).splitlines()[1]
    assert len(row) + row.count("名") + row.count("前") <= 80
    piped = cli("endpoints", "list", env={"COLUMNS": 80}).out
    assert url in piped and "\x1b" not in piped


def test_a_terminal_without_unicode_still_gets_the_answer(cli, system):
    system.api.post("/api/admin/keys", {"role": "viewer", "name": "Zoë"})
    assert r"Zo\xeb" in cli("keys", "list", env={"PYTHONIOENCODING": "ascii"}).out
