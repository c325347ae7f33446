"""Measures a time during which the process may have been frozen."""

import time


class Stopwatch:
    """Lambda doesn't promise that the monotonic clock runs during a freeze, and the wall clock can be set back."""

    def __init__(self) -> None:
        self._wall, self._monotonic = time.time(), time.monotonic()

    @property
    def seconds(self) -> float:
        return max(time.time() - self._wall, time.monotonic() - self._monotonic)
