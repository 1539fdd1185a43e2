from functools import partial

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from shortlist.objectives import vocabulary as module
from shortlist.kernels.item_table import key_of
from shortlist.store.interner import Vocabulary

items = (
    st.integers(-(2**70), 2**70) | st.integers(0, 9) | st.text('0123,[]"\\\n\x00é😀', max_size=3)
)
batches = st.lists(st.lists(st.lists(items, max_size=30), max_size=5), max_size=8)


@given(batches)
@example([[["\ud800", "", "\x1f\x7f\b", 7, "7"]], [["\x1f\x7f\b", "", "x" * 5000]]])
def test_items_share_a_row_exactly_when_their_text_is_the_same(batches):
    vocabulary, row_of, keys = Vocabulary({"7": 2.0}), {}, set()
    for covers in batches:
        names = [str(item) for each in covers for item in each]
        rows = vocabulary.find_or_add(covers)
        assert vocabulary.names(rows) == names
        assert vocabulary.weights[rows].tolist() == [1 + (name == "7") for name in names]
        for name, row in zip(names, rows.tolist(), strict=True):
            if name not in row_of:
                assert key_of(vocabulary.tenures, row) not in keys
                keys.add(key_of(vocabulary.tenures, row))
            assert row_of.setdefault(name, row) == row
        forgotten = [row_of.pop(name) for name in sorted(row_of)[::2]]
        vocabulary.forget(np.array(forgotten, np.uint32))


def test_integer_of_any_length_is_the_item_that_its_digits_name():
    rows = Vocabulary(None).find_or_add([[10**5000, 1], ["1" + "0" * 5000]])
    assert rows[0] == rows[2] != rows[1]


def test_space_is_reused_when_items_are_ever_new():
    vocabulary = Vocabulary(None)
    for start in range(0, 100_000, 500):
        names = [str(item) for item in range(start, start + 500)]
        rows = vocabulary.find_or_add([names, dict.fromkeys(names, 1.0)])
        assert vocabulary.names(rows) == names * 2
        vocabulary.forget(rows[:500])
    assert len(vocabulary.tenures) <= 1000


def test_shrunken_vocabulary_seldom_visits_all_its_rows(monkeypatch):
    shrunken, visits = Vocabulary(None), []
    shrunken.forget(shrunken.find_or_add([list(range(20_000))]))
    for name in ("_repacked", "_rebuilt"):
        spy = partial(lambda real, *given: visits.append(1) or real(*given), getattr(module, name))
        monkeypatch.setattr(module, name, spy)
    for start in range(0, 60_000, 10):
        shrunken.forget(shrunken.find_or_add([list(range(start, start + 10))]))
    assert len(visits) < 100
