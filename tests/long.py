"""The tests that `make test-long` runs and `make test` leaves out, by the start of their ids."""

LONG = (
    # They drive a browser.
    "console/",
    # They run the released version.
    "releases/",
    # They start the command, a whole local stack, or many other processes.
    "cli/",
    "end_to_end/test_install.py",
    "end_to_end/test_projects.py",
    "faults/test_chaos.py",
    "faults/test_limits.py",
    "infra/test_installing.py",
    "local/",
    "outbox/test_drivers.py",
    "test_getting_started.py",
    "wire/test_mutual_tls.py::test_nginx",
    # They try many generated cases or much data, or wait in real time.
    "api/test_every_route.py::test_a_failure_just_before_the_commit",
    "api/test_openapi.py::test_generated_requests",
    "deploy/test_policies.py::test_in_every_mode",
    "doctor/",
    "faults/test_delivery_life.py",
    "faults/test_isolation.py",
    "history/test_list_costs.py",
    "identity/test_crowded_users.py",
    "identity/test_takeover.py",
    "identity/test_unproven.py::test_a_stranger_never_reaches",
    "infra/test_migrating_under_load.py",
    "infra/test_pinning.py",
    "races/",
)
