"""When a slot that was reset has caught up, and may publish again."""

import math

#: A list that is no further behind the input than this is the present one.
_NEAR_SECONDS = 5.0


class CatchUp:
    """It goes in rounds, each of which applies all that arrived during the one before.

    They end with one that is short. Or with one that is no shorter than the last, because workers
    that cannot gain on their input would otherwise never publish.
    """

    def __init__(self) -> None:
        self._began: float | None = None
        self._last_round = math.inf

    def is_done(self, complete_until: float, now: float) -> bool:
        """All input that Kafka held at `complete_until` has been applied."""
        if self._began is None:
            self._began = now
        if complete_until < self._began:
            return False
        took = now - self._began
        if took <= _NEAR_SECONDS or took >= self._last_round:
            return True
        self._began, self._last_round = now, took
        return False
