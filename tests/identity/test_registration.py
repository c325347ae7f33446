"""A registration completes once `user.created` is acknowledged. Until then, a sign-in sends it again."""

ONE_TRY = {"retryPolicy": "exponential", "maxAttempts": 1}
ADA = "ada@example.com"


def completed(system):
    return [
        row["done"] for row in system.sql("SELECT registration_completed_at IS NOT NULL AS done FROM authwire.users")
    ]


def test_registration_completes_with_its_last_acknowledgement(system, receiver):
    system.endpoint(receiver())
    system.endpoint(receiver(500, 200))
    system.user()
    system.work()
    assert completed(system) == [False]
    system.advance(60)
    assert completed(system) == [True]


def test_sign_in_restarts_a_dead_lettered_registration_but_not_one_still_retrying(system, receiver):
    fine, dead, retrying = receiver(), receiver(500, 200), receiver(500, 200)
    system.endpoint(fine)
    system.endpoint(dead, **ONE_TRY)
    system.endpoint(retrying)
    system.sign_up("ada@example.com")
    system.work()
    system.login("ada@example.com")
    system.work()
    assert [len(app.requests) for app in (fine, dead, retrying)] == [1, 2, 1]
    assert dead.requests[0].headers["webhook-id"] == dead.requests[1].headers["webhook-id"]
    system.advance(60)
    assert completed(system) == [True]


def test_sign_in_restarts_what_a_pause_cancelled_once_the_endpoint_is_active_and_wants_it(system, receiver):
    def change(endpoint, **fields):
        system.api.patch(f"/api/admin/webhooks/{endpoint['id']}", fields)

    def sign_in():
        system.login(ADA)
        system.work()
        return [len(app.requests) for app in apps]

    apps = [receiver(500, 200) for _ in range(3)]
    resumed, unsubscribed, deleted = endpoints = [system.endpoint(app) for app in apps]
    system.sign_up(ADA)
    system.work()
    for endpoint in endpoints:
        change(endpoint, isActive=False)
    assert sign_in() == [1, 1, 1]
    assert system.delivery(resumed)["status"] == "cancelled"

    change(resumed, isActive=True)
    change(unsubscribed, isActive=True, events=["user.deleted"])
    system.api.delete(f"/api/admin/webhooks/{deleted['id']}")
    assert sign_in() == sign_in() == [2, 1, 1]
    assert len({request.headers["webhook-id"] for request in apps[0].requests}) == 1
    assert system.delivery(resumed)["status"] == "succeeded"
