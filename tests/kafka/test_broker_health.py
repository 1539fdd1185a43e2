"""Only an unbroken run of answers shows that the brokers are there."""

from contextlib import suppress
from types import SimpleNamespace

import pytest

from shortlist.kafka import broker_health
from shortlist.kafka.errors import Unreachable


@pytest.mark.parametrize(
    ("questions", "proven"),
    [
        ([1] * 12, 9),
        ([1, 1], 0),
        ([1, 1, 25, 1, 1], 1),
        ([1] * 12 + [None], 0),
        ([1] * 12 + [None, 1, 1, 1], 1),
    ],
)
def test_answers_count_from_the_last_failure_or_silence(questions, proven, monkeypatch):
    """Each question takes that many seconds, or fails. A client is cut off at second 2."""
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(broker_health, "time", clock)
    run = broker_health.BrokerHealth()
    for seconds in questions:
        with suppress(Unreachable), run.question():
            if seconds is None:
                raise Unreachable("no answer")
            clock.now += seconds
    assert run.seconds_since(2) == proven
