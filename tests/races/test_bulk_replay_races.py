"""A bulk replay beside a pause and clean-up."""

from tests.support.backlogs import abandon, path, statuses
from tests.support.races import request

REPLAY = "/api/admin/deliveries/replay"


def test_a_pause_waits_for_the_slice_under_way_and_cancels_what_it_restarted(system, receiver, race):
    endpoint = system.endpoint(receiver())
    abandon(system, endpoint, 1)
    pause = request(system.api, "PATCH", path(endpoint), {"isActive": False})
    gate = race.before("commit", "UPDATE", "deliveries")
    assert race.overlap(gate, request(system.api, "POST", REPLAY, {}), pause) == (202, 200, True)
    assert statuses(system) == {"cancelled": 1}


def test_clean_up_leaves_an_event_that_is_being_replayed(system, receiver, race):
    abandon(system, system.endpoint(receiver()), 1)
    system.skip(91 * 86400)
    gate = race.before("commit", "UPDATE", "deliveries")
    status, report, waited = race.overlap(gate, request(system.api, "POST", REPLAY, {}), system.relay)
    assert (status, report["counts"]["eventsRemoved"], waited) == (202, 0, False)
