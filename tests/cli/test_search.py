"""Narrowing lists of events and deliveries."""

ADA = "ada@example.com"


def test_from_a_deleted_users_email_to_why_an_endpoint_never_got_it(cli, system, receiver):
    crm, paused = (system.endpoint(receiver(), ["user.deleted"]) for _ in range(2))
    other = system.endpoint(receiver(), ["session.created"])
    system.api.patch(f"/api/admin/webhooks/{paused['id']}", {"isActive": False})
    user, _ = system.user(ADA), system.user()
    system.api.delete(f"/api/admin/users/{user['id']}")
    system.work()

    _, row, about = cli("events", "list", "-q", ADA, "--type", "user.deleted", "--since", "yesterday").out.splitlines()
    assert about == f"  └ {ADA}, 1 succeeded"
    lines = cli("events", "show", row.split()[0]).out.splitlines()
    reasons = {line[:8]: lines[number + 1] for number, line in enumerate(lines) if "http://" in line}
    assert system.delivery(crm)["id"] in reasons[crm["id"][:8]]
    assert "turned off" in reasons[paused["id"][:8]]
    assert "does not subscribe" in reasons[other["id"][:8]]
    assert f"{ADA} → {crm['id'][:8]} {crm['url']}" in cli("deliveries", "list", "--search", ADA).out


def test_lists_are_narrowed_by_time_type_and_status(cli, system, receiver):
    system.endpoint(receiver(), ["user.*"])
    system.endpoint(receiver(500), ["user.updated"])
    events = []
    for event_type in ("user.created", "user.deleted", "user.updated"):
        events.append(system.emit(event_type))
        system.work()
        system.skip(10)
    first, second, third = events

    def listed(*words):
        return [each.get("eventId", each["id"]) for each in cli(*words, "--json").json]

    assert listed("deliveries", "list", "--since", second["timestamp"], "--type", "user.created,user.deleted") == [
        second["id"]
    ]
    assert listed("events", "list", "--until", second["timestamp"], "--type", "user.created,user.updated") == [
        first["id"]
    ]
    assert listed("events", "list", "--delivery-status", "succeeded", "--status", "retrying") == [third["id"]]
    assert listed("events", "list", "--delivery-status", "failed") == []
    assert listed("events", "list", "--publish-status", "failed") == []
    assert "--until today" in cli("events", "list", "--since", "yesterday", "--until", "yesterday", expect=2).err


def test_following_failures(start, system, receiver, dead_letter):
    system.endpoint(receiver(500))
    system.endpoint(receiver(), ["delivery.failed"])
    by_status, by_type = (
        start("events", "tail", *how) for how in (("--status", "failed"), ("--type", "delivery.failed"))
    )
    for tail in (by_status, by_type):
        tail.wait_for(lambda tail=tail: "Following" in tail.err)
    assert "--type delivery.failed" in by_status.err
    event = dead_letter()
    by_type.wait_for(lambda: event["id"] in by_type.out)
    assert "Warning" not in by_type.err
