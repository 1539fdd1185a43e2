from functools import partial

from hypothesis import example, given
from hypothesis import strategies as st

from shortlist.events.payloads import dump_covers, load_covers
from shortlist.kernels import interner as kernels
from shortlist.kernels.item_table import key_of
from shortlist.store.interner import Interner

items = (
    st.integers(-(2**70), 2**70) | st.integers(0, 9) | st.text('0123,[]"\\\n\x00é😀', max_size=3)
)
batches = st.lists(st.lists(st.lists(items, max_size=30), max_size=5), max_size=8)


def rows_of(interner, lists):
    rows, lengths = interner.intern(b"".join(map(dump_covers, lists)), len(lists))
    assert lengths.tolist() == list(map(len, lists))
    return rows


def forget(interner, rows):
    for row in rows:
        kernels.forget(interner.arrays, row)


@given(batches)
@example([[["\ud800", "", "\x1f\x7f\b", 7, "7"]], [["\x1f\x7f\b", "", "x" * 5000]]])
def test_items_share_a_row_exactly_when_their_text_is_the_same(batches):
    interner, row_of, keys = Interner(), {}, set()
    for covers in batches:
        names = [str(item) for each in covers for item in each]
        rows = rows_of(interner, covers)
        assert load_covers(interner.names(rows)) == names
        for name, row in zip(names, rows.tolist(), strict=True):
            if name not in row_of:
                assert key_of(interner.tenures, row) not in keys
                keys.add(key_of(interner.tenures, row))
            assert row_of.setdefault(name, row) == row
        forgotten = [row_of.pop(name) for name in sorted(row_of)[::2]]
        forget(interner, forgotten)


def test_integer_of_any_length_is_the_item_that_its_digits_name():
    rows = rows_of(Interner(), [[10**5000, 1], ["1" + "0" * 5000]])
    assert rows[0] == rows[2] != rows[1]


def test_space_is_reused_when_items_are_ever_new():
    interner = Interner()
    for start in range(0, 100_000, 500):
        names = [str(item) for item in range(start, start + 500)]
        rows = rows_of(interner, [names, names])
        assert load_covers(interner.names(rows)) == names * 2
        forget(interner, rows[:500])
    assert len(interner.tenures) <= 1000


def test_a_shrunken_interner_seldom_visits_all_its_rows(monkeypatch):
    shrunken, visits = Interner(), []
    forget(shrunken, rows_of(shrunken, [list(range(20_000))]))
    for name in ("repack", "enter_all"):
        spy = partial(lambda real, *given: visits.append(1) or real(*given), getattr(kernels, name))
        monkeypatch.setattr(kernels, name, spy)
    for start in range(0, 60_000, 10):
        forget(shrunken, rows_of(shrunken, [list(range(start, start + 10))]))
    assert 0 < len(visits) < 100
