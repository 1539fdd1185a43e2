"""The element table against a dict of dicts, under random writes."""

import random

import numpy as np
import pytest

from shortlist.events import FIELDS, NEVER, NO_META
from shortlist.events.payloads import Data, dump_covers, same_payload
from shortlist.store import table as module
from shortlist.store.handles import as_handles, rows
from shortlist.store.table import ElementTable
from tests.support.events import payload_of

# NumPy's own strings would lose a zero at the end.
IDS = [*map(str, range(25)), "é", "a", "a\0"]


def covers(chance):
    items = chance.sample(["a", "b", 'c"', "é", "7", "8", "9" * 40], chance.randrange(5))
    strengths = {item: chance.choice([0.5, 1.0, 3.0]) for item in items}
    return dump_covers(strengths if chance.random() < 0.2 else items)


PAYLOADS = {
    "covers": covers,
    "vector": lambda chance: np.array([chance.random() for _ in range(3)], np.float32),
    "data": lambda chance: Data([chance.random()] * chance.randrange(3)),
}


class Modelled:
    """Each step is made on a table and on the model, and checks what the table hands on."""

    def __init__(self, draw, seed):
        self.draw, self.chance = draw, random.Random(seed)
        #: The payload and fields of each live id, in order of arrival.
        self.elements = {}
        self.begin()

    def begin(self):
        self.table = ElementTable()
        self.table.begin(self.draw(self.chance))
        self.table.dirty = {}
        #: Since the last `take_dirty`.
        self.dirty = set()
        #: As of the last `take_delta`, each id's handle and the greatest handle so far. Since then,
        #: the ids that were written, and those of them that got a payload.
        self.told, self.newest = {}, 0
        self.written, self.moved = set(), set()

    def some_ids(self):
        return self.chance.sample(list(self.elements), self.chance.randint(0, len(self.elements)))

    def draw_fields(self):
        return {
            "score": self.chance.random(),
            "meta": self.chance.choice([NO_META, b"1", b'{"a":2}']),
            "expires_at": self.chance.choice([NEVER, 5.0, 6.5]),
        }

    def put(self):
        id = self.chance.choice(IDS)
        if id in self.elements:
            self.remove(id)
        payload, fields, time = self.draw(self.chance), self.draw_fields(), self.chance.random()
        self.table.put(id, payload_of(payload), **fields, time=time)
        self.elements[id] = fields | {"payload": payload, "time": time}
        for ids in (self.dirty, self.written, self.moved):
            ids.add(id)

    def revise(self):
        for id in self.some_ids()[:2]:
            fields = dict(
                self.chance.sample([*self.draw_fields().items()], self.chance.randrange(4))
            )
            payload = self.chance.choice([None, self.draw(self.chance)])
            self.table.revise(id, fields, payload)
            self.elements[id] |= fields
            self.written.add(id)
            self.dirty.add(id)
            if payload is not None:
                self.elements[id]["payload"] = payload
                self.moved.add(id)

    def remove(self, id=None):
        id, dirty = id or self.chance.choice(IDS), self.chance.random() < 0.7
        assert self.table.remove(id, dirty) == (id in self.elements)
        if self.elements.pop(id, None) and dirty:
            self.dirty.add(id)

    def remove_many(self):
        for id in self.some_ids():
            self.remove(id)

    def flush(self):
        self.table.flush()
        assert sorted(self.table.handles.values()) == self.table.live.since().tolist()

    def take_delta(self):
        members = [id for id in self.told if self.chance.random() < 0.3]
        delta, handles = self.table.take_delta(members), dict(self.table.handles)
        added = [id for id in self.elements if id in self.written]
        removed = [id for id in self.told if id in self.written or id not in self.elements]
        assert delta.added.tolist() == sorted(handles[id] for id in added)
        assert (delta.added > self.newest).all()
        assert sorted(delta.removed.tolist()) == sorted(self.told[id] for id in removed)
        assert delta.replacements.tolist() == [handles[id] for id in members if id in added]
        assert not self.table.live.are_live(delta.removed).any()
        for id in self.elements.keys() - self.moved:
            before, after = as_handles([self.told[id]]), as_handles([handles[id]])
            assert rows(before) == rows(after)
            assert (before == after) == (id not in self.written)
        self.told, self.newest = handles, max([self.newest, *handles.values()])
        self.written, self.moved = set(), set()

    def take_dirty(self):
        elements, gone = self.table.take_dirty()
        assert sorted(elements.id) == sorted(self.dirty & self.elements.keys())
        assert sorted(gone) == sorted(self.dirty - self.elements.keys())
        self.assert_elements(elements)
        self.dirty = set()

    def restore(self):
        """Go on with a new table, which gets the elements in slices and in any order."""
        ids = list(self.elements)
        self.chance.shuffle(ids)
        stored = self.table.elements(ids)
        self.begin()
        for start in range(0, len(ids), 4):
            self.table.load(stored.cut(start, start + 4))
            if self.chance.random() < 0.3:
                self.remove(self.chance.choice(ids[: start + 4]))
        self.table.sort()
        assert self.table.columns("id")[0].tolist() == list(self.elements)
        self.written, self.moved = set(self.elements), set(self.elements)

    def read_columns(self):
        elements = self.table.elements(list(self.elements))
        self.assert_elements(elements)
        assert elements.arrival == sorted(set(elements.arrival))
        ids, scores = self.table.columns("id", "score")
        assert ids.tolist() == sorted(self.elements, key=self.table.handles.get)
        assert scores.tolist() == [self.elements[id]["score"] for id in ids]

    def assert_elements(self, elements):
        for at, id in enumerate(elements.id):
            assert same_payload(elements.payload[at], self.elements[id]["payload"])
            for name in FIELDS:
                assert getattr(elements, name)[at] == self.elements[id][name]

    def assert_same(self):
        """None of these reads flushes, so they also see what is staged."""
        table = self.table
        assert list(table) == list(self.elements)
        assert len(table) == len(self.elements)
        assert [id in table for id in IDS] == [id in self.elements for id in IDS]
        if self.elements:
            assert table.oldest() == next(iter(self.elements))
        for id, element in self.elements.items():
            fields = {name: table.field(id, name) for name in FIELDS}
            assert fields == {name: element[name] for name in FIELDS}
            assert same_payload(table.payload(id), element["payload"])


#: How often each step is taken.
STEPS = {
    Modelled.put: 40,
    Modelled.revise: 20,
    Modelled.remove: 15,
    Modelled.remove_many: 1,
    Modelled.flush: 5,
    Modelled.take_delta: 6,
    Modelled.take_dirty: 6,
    Modelled.read_columns: 2,
    Modelled.restore: 1,
}


@pytest.mark.parametrize("draw", PAYLOADS.values(), ids=PAYLOADS)
@pytest.mark.parametrize("flush_bytes", [0, 700, module.FLUSH_BYTES])
@pytest.mark.parametrize("seed", range(3))
def test_a_table_matches_a_dict_whenever_it_is_flushed(draw, flush_bytes, seed, monkeypatch):
    monkeypatch.setattr(module, "FLUSH_BYTES", flush_bytes)
    modelled = Modelled(draw, seed)
    for step in modelled.chance.choices(list(STEPS), list(STEPS.values()), k=400):
        step(modelled)
        modelled.assert_same()


def test_a_table_whose_flush_was_interrupted_says_so(monkeypatch):
    def interrupt(handles, payloads):
        raise KeyboardInterrupt

    modelled = Modelled(covers, 0)
    modelled.put()
    with monkeypatch.context() as patch:
        patch.setattr(modelled.table.payloads, "store", interrupt)
        with pytest.raises(KeyboardInterrupt):
            modelled.table.flush()
    with pytest.raises(RuntimeError, match="interrupted"):
        modelled.table.take_delta([])
