"""Noticing that nearly all records are bad, as when the worker reads the wrong topic."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable

from shortlist.errors import Failure
from shortlist.settings.input import InputSettings

log = logging.getLogger(__name__)

#: The alarm judges about this many of the latest records, and never fewer than `FEWEST`.
WINDOW = 200
FEWEST = 20
BAD_SHARE = 0.9
_REPEAT_SECONDS = 60.0


class BadInput(Failure):
    """Nearly all records are bad, and the settings say to stop."""


class BadInputAlarm:
    def __init__(
        self, settings: InputSettings, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._stop, self._clock = settings.stop_on_bad_input, clock
        self._batches: deque[tuple[int, int]] = deque()
        self._total = self._bad = 0
        self._logged_at = -math.inf

    def count(self, good: int, bad: int, last_message: str | None = None) -> None:
        """Take in a batch before its checkpoint, so that `BadInput` consumes none of it."""
        if not good + bad:
            return
        self._slide(good + bad, bad)
        if not bad or self._total < FEWEST or self._bad < BAD_SHARE * self._total:
            return
        report = (
            f"nearly all input is bad: {self._bad:,} of the last {self._total:,} records. "
            f"Check --input-topic and the field flags. The last one: {last_message}"
        )
        if self._stop:
            raise BadInput(f"stopping (--stop-on-bad-input), since {report}")
        if self._clock() - self._logged_at >= _REPEAT_SECONDS:
            self._logged_at = self._clock()
            log.error("Going on (see --stop-on-bad-input), though %s", report)

    def _slide(self, total: int, bad: int) -> None:
        self._batches.append((total, bad))
        self._total += total
        self._bad += bad
        while self._total - self._batches[0][0] >= WINDOW:
            total, bad = self._batches.popleft()
            self._total -= total
            self._bad -= bad
