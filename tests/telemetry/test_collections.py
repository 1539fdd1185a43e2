"""The series of collections, from the readings of a real task."""

import itertools

import pytest

from shortlist.engine import task
from shortlist.telemetry import Metric
from shortlist.telemetry.collections import CollectionSeries
from tests.engine.slot import Slot, after, configure, delete, drop, insert, mark

DAY = 24 * 3600


class Watched(Slot):
    def __init__(self, most_listed=100, **settings):
        self._most_listed = most_listed
        super().__init__(**settings)

    def restart(self, **settings):
        super().restart(**{"k": 4} | settings)
        self.series = CollectionSeries(self._most_listed, clock=lambda: self.now)
        self.series.add(0)
        for reading in self.task.readings():
            self.series.show(0, reading)

    def commit(self):
        commit = super().commit()
        for reading in commit.tally.collections:
            self.series.show(0, reading)
        return commit

    def values(self, wanted):
        samples = self.series.samples(self.series.histories())
        return {" ".join(labels): n for metric, n, *labels in samples if metric is wanted and n}

    def incomplete(self):
        return self.values(Metric.INCOMPLETE)


@pytest.fixture
def slot():
    slot = Watched()
    slot.feed(*map(insert, "abcde"))
    return slot


def test_members_are_counted_and_are_known_again_after_a_restore(slot):
    slot.feed(insert("a", collection="small"))
    for _ in range(2):
        assert slot.values(Metric.COLLECTION_MEMBERS) == {"default": 4, "small": 1}
        assert slot.incomplete() == {}
        slot.restart()


def test_each_refresh_adds_its_time_to_its_own_collection(monkeypatch):
    class Ticking:
        monotonic = itertools.count().__next__

    monkeypatch.setattr(task, "time", Ticking)
    slot = Watched()
    slot.feed(insert("a"), insert("a", collection="other"))
    slot.feed(insert("b"))
    assert slot.values(Metric.COLLECTION_SECONDS) == {"default": 2, "other": 1}


def test_a_list_is_short_at_half_then_empty_and_then_whole_again(slot):
    seen = []
    for step in (map(delete, "ab"), [delete("c")], map(delete, "de"), [insert("a")]):
        slot.feed(*step)
        seen.append(slot.incomplete())
    assert seen == [{}, {"short default": 1}, {"empty default": 1}, {"short default": 1}]
    slot.feed(*map(insert, "bc"))
    assert slot.incomplete() == {}


def test_a_list_that_rules_cut_down_is_short_although_its_elements_live(slot):
    slot.obey(*(mark(id, "banned") for id in "abcd"))
    assert slot.incomplete() == {"short default": 1}


def test_a_list_that_expired_while_no_worker_ran_is_empty():
    slot = Watched()
    slot.feed(*(insert(id, expires_at=after(10)) for id in "abcd"))
    slot.now += 60
    slot.restart()
    slot.commit()
    assert slot.incomplete() == {"empty default": 1}


@pytest.mark.parametrize("command", [configure(k=1), drop()], ids=["configure", "drop"])
def test_a_list_that_was_shortened_on_purpose_is_not_short(slot, command):
    slot.obey(command)
    assert slot.incomplete() == {}


def test_dropping_an_emptied_collection_ends_its_report(slot):
    slot.feed(*map(delete, "abcde"))
    slot.obey(drop())
    assert slot.incomplete() == {}
    assert slot.series.histories() == []


def test_after_a_day_the_new_length_is_usual_and_a_further_loss_is_reported(slot):
    slot.feed(*map(delete, "abc"))
    slot.wait(DAY - 1)
    slot.feed(insert("d", ["more"]))
    assert slot.incomplete() == {"short default": 1}
    slot.wait(1)
    assert slot.incomplete() == {}
    slot.feed(insert("d", ["other"]))
    assert slot.incomplete() == {}
    slot.feed(delete("d"))
    assert slot.incomplete() == {"short default": 1}


def test_an_unmet_rule_is_reported_across_a_restore_until_it_is_met(slot):
    slot.obey(*(mark(id, "pinned") for id in "abcde"))
    assert slot.incomplete() == {"unmet default": 1}
    slot.restart()
    assert slot.incomplete() == {"unmet default": 1}
    slot.obey(mark("e", None))
    assert slot.incomplete() == {}


@pytest.mark.parametrize(("most_listed", "named"), [(100, 10), (3, 3), (0, 0)])
def test_the_largest_emptied_collections_are_named_and_the_rest_counted(most_listed, named):
    slot = Watched(most_listed)
    elements = [(id, f"c{size}") for size in range(1, 16) for id in range(size)]
    slot.feed(*(insert(id, collection=name) for id, name in elements))
    slot.feed(*(delete(id, collection=name) for id, name in elements))
    expected = {f"empty c{15 - n}": 1 for n in range(named)}
    assert slot.incomplete() == expected | {"empty ": 15 - named}
