"""Keep requests to Open-Meteo's archive within its free limits."""

from solarjax.durations import DAY, HOUR

MOST_CALLS = 100  # that one request may weigh
# Calls by span in s, of the free 600, 5,000 and 10,000. The rest is for the hourly runs, and their failures.
_LIMITS = {60: 560, HOUR: 4_700, DAY: 8_000}


class Budget:
    """Counts the calls that were made, and says how long the next request must wait."""

    def __init__(self) -> None:
        self._spent: list[tuple[float, float]] = []  # when, and how many calls

    def spend(self, calls: float, now: float) -> None:
        self._spent = [*((at, earlier) for at, earlier in self._spent if 0 <= now - at <= DAY), (now, calls)]

    def pause(self, now: float) -> float:
        """Return the seconds until every limit has room for the largest request."""
        pause, calls = 0.0, float(MOST_CALLS)
        for at, spent in reversed(self._spent):
            calls += spent if at <= now else 0  # the clock may have been set back
            pause = max([pause, *(at + span + 1 - now for span, limit in _LIMITS.items() if calls > limit)])
        return pause
