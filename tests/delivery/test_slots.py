"""One invocation sends many requests at once, and starts only those that it has time to finish."""

import threading

from tests.support.receiver import wait_until


def test_a_batch_is_sent_concurrently(system, receiver):
    all_here = threading.Barrier(10, timeout=20)
    app = receiver(lambda _: (all_here.wait(), 200)[1])
    endpoint = system.endpoint(app)
    for _ in range(10):
        system.emit()
    system.work()
    assert [each["status"] for each in system.deliveries(endpoint)] == ["succeeded"] * 10


def test_a_quick_result_is_recorded_while_its_neighbour_hangs(system, receiver):
    slow, quick = receiver(), system.endpoint(receiver())
    slow.answer(slow.hang)
    system.endpoint(slow)
    system.user()
    working = threading.Thread(target=system.work)
    working.start()
    wait_until(lambda: system.deliveries(quick, status="succeeded"))
    assert working.is_alive()
    slow.close()
    working.join()


def test_more_deliveries_than_slots_all_go_out_in_one_invocation(system, receiver):
    app = receiver()
    for _ in range(45):
        system.endpoint(app)
    for _ in range(10):
        system.emit()
    system.poller.dispatch(system.poller.receive())
    assert len({request.headers["x-bluauth-delivery"] for request in app.requests}) == len(app.requests) == 450
    assert not system.messages()


def test_an_invocation_short_of_time_hands_deliveries_back_unspent(system, receiver):
    patient, brisk = receiver(), receiver()
    endpoint = system.endpoint(patient, timeoutSeconds=60)
    system.endpoint(brisk, timeoutSeconds=1)
    system.user()
    system.poller.dispatch(system.poller.receive(), seconds=30)
    assert (len(patient.requests), len(brisk.requests)) == (0, 1)
    assert (system.delivery(endpoint)["status"], system.delivery(endpoint)["attempts"]) == ("pending", [])

    system.advance(2, relay=False)
    assert (len(patient.requests), len(brisk.requests)) == (1, 1)
