"""What each further endpoint adds to an event's time, in a warm worker."""

from tests.benchmarks.rig import Figure, medians


def ten_times_the_endpoints(rig):
    systems = {rig.sized(count): rig.deploy() for count in (100, 1000)}
    for count, system in systems.items():
        for number in range(1, count + 1):
            system.endpoint(f"0/{number}")
            # moto answers one call at a time, too slowly for a cold worker to decrypt everything within a lease.
            if number % 50 == 0:
                system.deliver(system.commit(1))
    few, many = medians(
        15,
        *(lambda n=n, system=system: system.drain(system.commit(1), copies=n).seconds for n, system in systems.items()),
    )
    yield Figure(
        f"One event to {max(systems):,} endpoints against {min(systems):,}",
        f"{many / few:.1f} times ({many * 1000:.0f} ms against {few * 1000:.0f} ms)",
        "At most 11 times",
        many / few <= 11,
    )
