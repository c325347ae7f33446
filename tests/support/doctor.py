"""Runs the doctor's checks against the test system, playing the parts that it waits for."""

from concurrent.futures import ThreadPoolExecutor, wait

from authwire.local import wiring


def examine(system, *, ask=None, work=None):
    """Gives each check by its name, or what `ask` returns."""
    system.aws.functions.setdefault(wiring.RELAY_FUNCTION, lambda event, _: system.relay(event))
    with ThreadPoolExecutor(1) as pool:
        asking = pool.submit(ask or (lambda: {c["name"]: c for c in system.api.post("/api/admin/checks")["checks"]}))
        while not wait([asking], 0.05).done:
            (work or system.work)()
        return asking.result()


def failures(checks):
    return {name: each["detail"] for name, each in checks.items() if not each["ok"]}
