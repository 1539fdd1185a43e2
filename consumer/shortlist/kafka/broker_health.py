"""What the answers to a process's questions prove about the brokers."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from shortlist.kafka.errors import KafkaProblem

# An outage shorter than --broker-timeout fails no question. It shows only as a silence.
_SILENCE_SECONDS = 5.0


class BrokerHealth:
    """The latest unbroken run of answers, to the questions of any thread.

    Only an answer is evidence: a question that has not failed yet may be waiting in an outage.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._first_answer = math.inf
        self._last_answer = self._last_asked = -math.inf

    @contextmanager
    def question(self) -> Iterator[None]:
        """The block asks the brokers something, and raises `KafkaProblem` if it gets no answer."""
        asked = time.monotonic()
        try:
            yield
        except KafkaProblem:
            with self._lock:
                self._first_answer, self._last_answer = math.inf, -math.inf
            raise
        with self._lock:
            now = time.monotonic()
            if now - self._last_answer > _SILENCE_SECONDS:
                self._first_answer = now
            self._last_answer, self._last_asked = now, max(asked, self._last_asked)

    def seconds_since(self, moment: float) -> float:
        """For how long after `moment` the brokers are known to have answered without a break."""
        with self._lock:
            return max(0.0, self._last_asked - max(moment, self._first_answer))
