"""When a worker is live, when it is ready, and where its loop spends the time."""

import pytest

from shortlist.worker.gauges import telemetry_for
from shortlist.worker.health import Health, SlotStatus


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def health(clock):
    health = Health(configured_slots=2, clock=clock)
    health.broker_up = True
    return health


def test_worker_with_no_slot_is_ready(health):
    assert health.why_not_ready() is None


def test_broker_outage_is_live_but_not_ready(health, clock):
    health.broker_up = False
    for _ in range(1000):
        with health.loop.phase("poll"):
            clock.now += 10
    assert health.why_not_live() is None
    assert health.why_not_ready() == "no broker answers"


def test_worker_is_not_ready_while_it_joins_restores_or_stops(health):
    health.joining = True
    assert health.why_not_ready() == "joining the group"
    health.joining = False
    status = health.slots[0] = SlotStatus()
    assert health.why_not_ready() == "restoring 1 of 1 slots"
    status.restoring = False
    assert health.why_not_ready() is None
    health.stopping = True
    assert health.why_not_ready() == "stopping"


@pytest.mark.parametrize("phase", ["selection", "restore"])
def test_long_computation_is_live_but_an_endless_one_is_not(health, clock, phase):
    with health.loop.phase(phase):
        clock.now += 3000
        assert health.why_not_live() is None
        clock.now += 3000
        assert health.why_not_live() == f"the loop has been in phase {phase} for 6000s"
    assert health.why_not_live() is None


def test_hung_loop_is_neither_live_nor_ready(health, clock):
    with health.loop.phase("checkpoint"):
        clock.now += 400
        assert health.why_not_live() == "the loop has been in phase checkpoint for 400s"
        assert health.why_not_ready() == health.why_not_live()


def test_each_second_counts_once_under_the_innermost_phase(health, clock):
    value = telemetry_for(health).registry.get_sample_value
    with health.loop.phase("poll"):
        clock.now += 1
        with health.loop.phase("checkpoint"):
            clock.now += 2
        clock.now += 4
        assert value("shortlist_loop_seconds_total", {"phase": "poll"}) == 5
        assert value("shortlist_loop_seconds_total", {"phase": "checkpoint"}) == 2
