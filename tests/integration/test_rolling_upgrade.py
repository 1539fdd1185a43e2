"""Released workers are replaced one at a time, while events keep coming."""

from signal import SIGTERM

import pytest

from tests.released.traffic import PATIENCE, SLOTS, WINDOWED, Traffic, assert_running
from tests.support.waiting import wait_for

EVENTS_EACH = 100


class Workers:
    """Starts and stops workers. Every wait sends traffic, so there is load throughout."""

    def __init__(self, traffic):
        self.running = []
        self._traffic = traffic

    def start(self, deployment, count=1):
        started = [deployment.start_worker() for _ in range(count)]
        self.running += started
        self._settle()
        return started

    def stop(self, worker):
        self.running.remove(worker)
        worker.signal(SIGTERM)
        self._under_load(lambda: worker.status is not None, "a worker to stop")
        assert worker.status == 0, worker.log
        self._settle()

    def _settle(self):
        """Wait until the slots are shared out, and every worker has then committed events."""

        def shared_out():
            slots = [worker.metric("shortlist_slots", state="running") for worker in self.running]
            return sum(slots) == SLOTS and max(slots) - min(slots) <= 1

        def applied():
            return [w.metric("shortlist_events_total", result="applied") for w in self.running]

        self._under_load(shared_out, "the slots to be shared out")
        before = applied()
        self._under_load(
            lambda: all(b + EVENTS_EACH <= now for b, now in zip(before, applied(), strict=True)),
            "every worker to apply events",
        )

    def _under_load(self, condition, what):
        def step():
            assert_running(self.running)
            self._traffic.send_mixture(30)
            return condition()

        wait_for(step, what, interval=0.1, timeout=PATIENCE)


@pytest.mark.timeout(600)
def test_every_event_is_applied_once_across_a_rolling_upgrade(
    released, released_deployment, deployment, tmp_path
):
    traffic = Traffic(deployment, tmp_path)
    released_deployment.run("topics")
    workers = Workers(traffic)
    first, second = workers.start(released_deployment, count=2)

    # Each input partition feeds every slot, so side by side each reads the other's packs.
    workers.stop(first)
    [new] = workers.start(deployment)
    # A new worker is restarted, which hands the state that it wrote to a released one.
    workers.stop(new)
    workers.start(deployment)
    workers.stop(second)
    workers.start(deployment)

    with deployment.broker.follow(deployment.changes) as changes:
        traffic.wait_until_published(changes, workers.running)
        for worker in workers.running:
            assert worker.stop() == 0
        changes.catch_up()
        traffic.check(changes, released)
        assert "expired" in {
            removal["reason"]
            for change in changes.values()
            if change["collection"] not in WINDOWED
            for removal in change["removed"]
        }
