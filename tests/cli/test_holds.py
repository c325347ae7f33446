from tests.support.backlogs import abandon, miss


def test_a_hold_shows_everywhere_and_no_command_waits_for_it(cli, system, receiver):
    app = receiver()
    endpoint = system.endpoint(app)
    short = endpoint["id"][:8]
    abandon(system, endpoint, 1)
    miss(system, 1)
    assert f"authwire endpoints release {short}" in cli("endpoints", "hold", short).err
    assert "held" in cli("endpoints", "list").out

    delivery = system.delivery(endpoint)["id"]
    assert "held until the endpoint is released" in cli("replay", delivery, expect=1).out
    assert "2  Held until the endpoint is released" in cli("recover", short, "--since", "1h", expect=1).out
    assert "held until its endpoint is released" in cli("deliveries", "list").out
    assert f"endpoints release {short}" in cli("deliveries", "show", delivery).err
    system.skip(3600)
    status = cli("status").out
    assert "All is well" in status and "1 endpoint, with 2 deliveries waiting" in status

    assert cli("endpoints", "release", short, "--json").json["isHeld"] is False
    system.work()
    assert len(app.requests) == 2


def test_a_release_says_if_the_endpoint_is_still_off(cli, system, receiver):
    endpoint = system.endpoint(receiver(), isHeld=True, isActive=False)
    assert "It is turned off" in cli("endpoints", "release", endpoint["id"]).err
