import math
import random
from dataclasses import replace

import pytest

from shortlist.engine import Collection, Collections, Options, Outcome, Removal
from shortlist.events import Delete, Insert, Update, Write
from shortlist.objectives.coverage import CoverageSelection


class Model:
    """The rules for events, written in the slowest and plainest way."""

    def __init__(self, window, ttl):
        self.window, self.ttl, self.live, self.applied = window or math.inf, ttl or math.inf, {}, 0

    def expire(self, now):
        live = self.live.values()
        self.live = {e.id: e for e in live if min(e.expires_at, e.time + self.ttl) > now}
        while len(self.live) > self.window:
            del self.live[next(iter(self.live))]

    def apply(self, event, now):
        self.expire(now)
        known = event.id in self.live
        if isinstance(event, Update) and known:
            given = {name: getattr(event, name) for name in ("payload", "score", "expires_at")}
            changes = {name: value for name, value in given.items() if value is not None}
            self.live[event.id] = replace(self.live[event.id], **changes)
        else:
            self.live.pop(event.id, None)
        if isinstance(event, Insert):
            self.live[event.id] = replace(event)
        self.expire(now)
        self.applied += known or event.id in self.live

    def value(self, ids):
        best = {}
        for id in ids:
            for item in self.live[id].payload:
                best[item] = max(best.get(item, 0), self.live[id].score)
        return sum(best.values())


def random_event(chance, now):
    id, covers = str(chance.randrange(400)), [str(chance.randrange(90)) for _ in range(4)]
    expires_at = chance.choice([math.inf, now + chance.randint(-20, 900)])
    return chance.choice(
        [
            Insert(
                "c", id, covers, chance.randint(0, 3), b"", expires_at, now - chance.randint(0, 9)
            ),
            Insert("c", id, covers, time=now),
            Update("c", id, score=chance.randint(0, 3)),
            Update("c", id, covers, expires_at=expires_at),
            Delete("c", id),
        ]
    )


def restored(collection, log):
    twin = Collection("c", collection.options, journal=True)
    elements = sorted(map(replace, log.values()), key=lambda element: element.arrival)
    twin.restore(elements[:20])
    twin.restore(elements[20:])
    twin.resume(collection.summary())
    return twin


@pytest.mark.parametrize("window", [None, 60])
@pytest.mark.parametrize("ttl", [None, 700])
def test_changes_tell_the_truth_through_events_expiry_and_restores(window, ttl):
    chance, model = random.Random(1), Model(window, ttl)
    collection = Collection("c", Options(k=5, window=window, ttl=ttl), journal=True)
    log, members, seq = {}, set(), 0
    for now in range(5000):
        event = random_event(chance, now)
        model.apply(event, now)
        collection.apply(event, now)
        if chance.random() > 0.05:
            continue
        assert list(collection) == list(model.live)
        assert collection.applied == model.applied
        if change := collection.refresh():
            seq += 1
            members = members - {removal.id for removal in change.removed} | set(change.added)
            assert change.seq == seq
            assert change.value == model.value(members) <= change.upper_bound
            for removal in change.removed:
                assert (removal.reason == "displaced") == (removal.id in model.live)
        assert members == {member.id for member in collection.members()}
        assert len(members) == min(5, len(model.live))
        log = {id: element for id, element in (log | collection.journal).items() if element}
        collection.journal = {}
        assert log.keys() == model.live.keys()
        if chance.random() < 0.05:
            collection = restored(collection, log)
            assert collection.refresh() is None
    assert seq > 50


def test_a_restore_with_other_options_selects_again():
    elements = [
        Insert("c", str(size), [f"{size}.{n}" for n in range(size)], time=0) for size in (1, 2, 3)
    ]
    before = Collection("c", Options(k=1))
    before.insert_all(elements, 0)
    before.refresh()
    after = Collection("c", Options(k=2, window=2))
    after.restore(elements)
    after.resume(before.summary(), reselect=True)
    assert after.expire(0) == 1
    change = after.refresh()
    assert (change.seq, change.added, change.value) == (2, ["2"], 5)


def test_a_failing_objective_leaves_survivors_and_is_tried_again(monkeypatch):
    collection = Collection("c", Options(k=2))
    for id, covers in {"x": "abc", "y": "de", "z": "f"}.items():
        collection.apply(Insert("c", id, list(covers)), 0)
    collection.refresh()
    with monkeypatch.context() as patch:
        patch.setattr(CoverageSelection, "gains", lambda *_: 1 / 0)
        collection.apply(Delete("c", "x"), 0)
        collection.apply(Insert("c", "w", list("ghij")), 0)
        with pytest.raises(ZeroDivisionError):
            collection.refresh()
        change = collection.report_survivors()
    assert (change.degraded, change.value, change.removed) == (True, 2, [Removal("x", "deleted")])
    change = collection.refresh()
    assert (change.degraded, change.seq, change.added, change.value) == (False, 3, ["w"], 6)


def homes(collections, id):
    return {collection.name for collection in collections if id in collection}


def test_deletes_and_updates_create_no_collection():
    collections = Collections(lambda name: Options())
    assert collections.apply(Delete("a", "x"), 0) is Outcome.UNKNOWN
    assert collections.apply(Update("a", "x", score=1), 0) is Outcome.UNKNOWN
    assert len(collections) == 0


def test_a_star_delete_reaches_every_collection_that_has_the_id():
    collections = Collections(lambda name: Options())
    for round in range(2):
        for name in ("a", "b", f"new-{round}"):
            collections.apply(Insert(name, "x", ["i"]), 0)
        collections.apply(Insert("other", "y", ["i"]), 0)
        collections.take_touched()
        assert collections.apply(Delete("*", "x"), 0) is Outcome.APPLIED
        assert {each.name for each in collections.take_touched()} == {"a", "b", f"new-{round}"}
        assert homes(collections, "x") == set()
    assert collections.apply(Delete("*", "x"), 0) is Outcome.UNKNOWN


def test_an_exclusive_row_lives_in_one_collection_at_a_time():
    collections = Collections(lambda name: Options())
    for name in "abba":
        collections.apply(Write(name, "x", ["i"], exclusive=True), 0)
        assert homes(collections, "x") == {name}


def test_expiry_touches_only_the_collections_that_are_due():
    collections = Collections(lambda name: Options(ttl=int(name)))
    for name in ("5", "10"):
        collections.apply(Insert(name, "x", ["i"]), 0)
    collections.take_touched()
    assert collections.expire(7) == 1
    assert [each.name for each in collections.take_touched()] == ["5"]
