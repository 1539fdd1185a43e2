"""An objective that fails or never ends troubles its own collection, and no other."""

import signal
import threading
import time
from unittest.mock import Mock

import pytest

from shortlist.engine.time_limit import OutOfTime, within
from shortlist.objectives.coverage import CoverageSolution
from shortlist.objectives.custom import Custom
from shortlist.store.items import ItemStore
from tests.engine.slot import Slot, delete, insert, member_ids, update

LIMIT = 0.25


def raises():
    raise RuntimeError("unlucky")


def spins():
    while True:
        pass


def sleeps():
    time.sleep(1000)


def catches_everything():
    while True:
        try:
            spins()
        except Exception:
            continue


class Unlucky:
    """Sums numbers, but does something else on a pair with 13."""

    def __init__(self, fault):
        self.fault = fault

    def __call__(self, numbers):
        if 13 in numbers and len(numbers) > 1:
            self.fault()
        return float(sum(numbers))


def odd(*numbers):
    return [insert(n, data=n, collection="odd") for n in numbers]


def settings(objective):
    return {"tables": {"odd": {"objective": objective}}, "refresh_timeout": LIMIT}


@pytest.mark.parametrize("fault", [raises, spins, sleeps, catches_everything])
def test_survivors_are_published_and_other_collections_go_on(fault, caplog):
    objective = Unlucky(fault)
    slot = Slot(**settings(objective))
    slot.feed(*odd(1, 2))
    slot.feed(*odd(13), insert("a"))
    assert (member_ids(slot.last("odd")), slot.last("odd")["degraded"]) == (["1", "2"], True)
    assert (member_ids(slot.last()), list(slot.task.publisher.troubled)) == (["a"], ["odd"])
    assert [record.collection for record in caplog.records] == ["odd"]
    assert ("--refresh-timeout" in caplog.text) == (fault is not raises)

    slot.feed(delete(2, collection="odd"), update(1, collection="odd", meta="x"))
    assert slot.last("odd")["members"] == [{"id": "1", "gain": 0, "meta": "x"}]

    slot.restart(**settings(objective))
    slot.feed(*odd(5))
    assert (member_ids(slot.last("odd")), slot.last("odd")["degraded"]) == (["1"], True)
    slot.feed(delete(13, collection="odd"))
    slot.wait(60)
    assert (slot.last("odd")["value"], "degraded" in slot.last("odd")) == (6, False)
    assert not slot.task.publisher.troubled


def test_each_try_gets_more_time_so_honest_long_work_ends():
    slot = Slot(**settings(Unlucky(lambda: time.sleep(0.3))))
    slot.feed(*odd(1, 13))
    assert slot.last("odd")["degraded"]
    for _ in range(10):
        slot.wait(60)
    assert (slot.last("odd")["value"], "degraded" in slot.last("odd")) == (14, False)


def test_element_on_which_the_objective_hangs_alone_is_kept_and_tried_out_once():
    objective = Mock(spec=sum, side_effect=lambda numbers: spins())
    slot = Slot(**settings(objective))
    for event in odd(1, 2, 3):
        slot.apply(event)
    assert (objective.call_count, slot.refusals) == (1, [])
    slot.commit()
    assert (slot.last("odd")["live"], slot.last("odd")["degraded"]) == (3, True)


def test_objective_that_fails_at_a_restore_still_checks_events_and_recovers(monkeypatch):
    options = {"tables": {"odd": {"objective": sum}}}
    slot = Slot(**options)
    slot.feed(*odd(1, 2, 3))
    with monkeypatch.context() as patch:
        patch.setattr(Custom, "solution", lambda _: 1 / 0)
        slot.restart(**options)
        slot.feed(delete(3, collection="odd"), *odd(4), insert("x", collection="odd"))
    assert (member_ids(slot.last("odd")), slot.last("odd")["degraded"]) == (["2"], True)
    assert [error.code for error in slot.refusals] == ["payload"]
    slot.wait(60)
    assert member_ids(slot.last("odd")) == ["2", "4"]


def test_restart_with_a_mended_objective_ends_the_trouble_with_no_event():
    objective = Unlucky(raises)
    slot = Slot(tables={"odd": {"objective": objective}})
    slot.feed(*odd(1, 13))
    assert slot.last("odd")["members"] == []
    objective.fault = lambda: None
    slot.restart(tables={"odd": {"objective": objective}})
    slot.commit()
    assert (slot.last("odd")["value"], "degraded" in slot.last("odd")) == (14, False)


def test_arrivals_during_trouble_are_seen_once_it_is_over(monkeypatch):
    slot = Slot()
    slot.feed(insert("x", list("abc")), insert("y", list("de")), insert("z", ["f"]))
    with monkeypatch.context() as patch:
        patch.setattr(CoverageSolution, "gains", lambda *_: 1 / 0)
        slot.feed(insert("w", list("ghij")))
    slot.wait(60)
    assert [(each["value"], each["added"]) for each in slot.changes()[1:]] == [(5, []), (7, ["w"])]


def test_objective_that_runs_out_of_memory_on_one_element_troubles_only_its_collection():
    slot = Slot(tables={"odd": {"objective": Mock(spec=sum, side_effect=MemoryError)}})
    slot.feed(*odd(1), insert("a"))
    assert (slot.last("odd")["live"], slot.last("odd")["degraded"], slot.refusals) == (1, True, [])
    assert member_ids(slot.last()) == ["a"]


def test_elements_that_hang_in_many_collections_do_not_hold_up_one_commit():
    slot = Slot(objective=lambda numbers: spins(), refresh_timeout=0.02)
    slot.feed(*(insert("a", data=1, collection=n) for n in range(3)))
    assert [commit.tally.events["applied"] for commit in slot.commits] == [1, 1, 1]


def test_our_own_failure_is_raised_and_blames_no_event(monkeypatch):
    slot = Slot()
    monkeypatch.setattr(ItemStore, "store", Mock(side_effect=MemoryError))
    with pytest.raises(MemoryError):
        slot.feed(insert("a"))
    assert slot.refusals == slot.published == []


def test_time_limit_gives_back_the_signal_and_the_timer():
    handler, (timer, _) = signal.getsignal(signal.SIGALRM), signal.getitimer(signal.ITIMER_REAL)
    with pytest.raises(OutOfTime):
        within(0.01, spins)
    assert signal.getsignal(signal.SIGALRM) is handler
    assert bool(signal.getitimer(signal.ITIMER_REAL)[0]) == bool(timer)


def test_time_limit_never_strikes_inside_an_import(tmp_path, monkeypatch):
    (tmp_path / "slow_to_import.py").write_text("import time\ntime.sleep(0.3)\nDONE = True\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert within(0.01, lambda: __import__("slow_to_import").DONE)


def test_other_threads_have_no_time_limit():
    results = []
    thread = threading.Thread(target=lambda: results.append(within(0.01, lambda: time.sleep(0.1))))
    thread.start()
    thread.join()
    assert results == [None]
