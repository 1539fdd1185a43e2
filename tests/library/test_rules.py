"""Rules, marks and options as the library offers them. tests/constraints checks the answers."""

import logging
from datetime import timedelta

import numpy as np
import pytest

from shortlist import Shortlist


def stocked(k=2, **options):
    best = Shortlist(k, **options)
    for size, id in enumerate("dcba", 1):
        meta = {"brand": "acme" if id in "ab" else id, "price": size}
        best.insert(id, covers=[f"{id}{item}" for item in range(size)], meta=meta)
    return best


def ids(best):
    return [member.id for member in best.members]


@pytest.mark.parametrize("maximizer", ["refined", "greedy"])
def test_one_outsized_member_does_not_freeze_the_others(maximizer):
    best = Shortlist(12, maximizer=maximizer)
    arrivals = [("ad", 10_000), *((f"poor{n}", 1) for n in range(11))]
    for id, score in [*arrivals, *((f"great{n}", 5) for n in range(11))]:
        best.insert(id, covers=[id], score=score)
        best.refresh()
    assert sorted(ids(best)) == ["ad", *sorted(f"great{n}" for n in range(11))]


def test_an_outsized_pin_does_not_count_toward_stability():
    best = Shortlist(2)
    best.mark("ad", "pinned")
    for id, score in [("ad", 10_000), ("fair", 10), ("better", 11)]:
        best.insert(id, covers=[id], score=score)
        best.refresh()
    assert ids(best) == ["ad", "better"]


def test_a_change_has_what_was_spent_what_is_unmet_and_who_cannot_be_chosen():
    best = stocked(3, budget=4, cost="price", min_per={"brand": 1})
    best.insert("no price", covers=range(99), meta={"brand": "d"})
    change = best.refresh()
    assert (ids(best), change.spent, change.ineligible) == (["b", "d"], 4, 1)
    assert change.unmet == [
        {"rule": "min_per", "key": "brand", "value": "c", "wanted": 1, "members": 0}
    ]


def test_costs_add_up_as_decimals_do_and_may_be_text():
    best = Shortlist(3, budget=0.3, cost="price")
    best.insert_many(["a", "b"], covers=[[1], [2]], metas=[{"price": 0.1}, {"price": "0.2"}])
    assert (len(best.members), best.spent) == (2, 0.3)


def test_what_is_spent_is_exact_under_a_vast_budget():
    best = Shortlist(budget=1e12, cost="price")
    best.insert_many([1, 2], covers=[[1], [2]], metas=[{"price": 3.5}, {"price": 19.99}])
    assert best.spent == 23.49


def test_a_number_and_its_text_are_one_group_also_in_a_limit():
    best = Shortlist(5, max_per={"label": {np.int64(7): 2, "*": 1}})
    metas = [{"label": label} for label in (7, "7", 7.0, 8, 8)]
    best.insert_many(range(5), covers=[[n] for n in range(5)], metas=metas)
    assert ids(best) == ["0", "1", "3"]


def test_a_dotted_key_leads_into_meta():
    best = Shortlist(2, max_per={"maker.name": 1})
    best.insert_many([1, 2], covers=[[1], [2]], metas=[{"maker": {"name": "acme"}}] * 2)
    assert ids(best) == ["1"]


def test_a_mark_ends_by_the_clock():
    now = [100.0]
    best = stocked(clock=lambda: now[0])
    best.mark("d", "pinned", expires_at=110)
    assert [(member.id, member.pinned) for member in best.members] == [("d", True), ("a", False)]
    now[0] = 110
    assert ids(best) == ["a", "b"]


def test_configure_keeps_the_other_options_and_none_restores_a_default():
    best = stocked(max_per={"brand": 1})
    best.refresh()
    best.configure(k=3)
    assert (best.refresh().added, ids(best)) == (["d"], ["a", "c", "d"])
    best.configure(max_per=None)
    assert ids(best) == ["a", "b", "c"]


def test_a_tighter_window_needs_allow_expiry():
    best = stocked(ttl=timedelta(days=1))
    with pytest.raises(ValueError, match="allow_expiry"):
        best.configure(window=1)
    assert len(best) == 4
    best.configure(window=1, allow_expiry=True)
    assert (len(best), ids(best)) == (1, ["a"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_per": "brand=2"}, "must map a key"),
        ({"max_per": {"brand": -1}}, "at least 0"),
        ({"max_per": {"brand": 1.5}}, "whole number"),
        ({"budget": 0, "cost": "price"}, "budget must be"),
        ({"cost": "price"}, "go together"),
        ({"min_per": {"a": 1, "b": 1}}, "cannot be combined"),
        ({"min_per": {"a": 2}, "max_per": {"a": {"x": 1}}}, "above its cap"),
        ({"max_per": {"a": 1}, "maximizer": "sieve"}, "knows no rule"),
        ({"max_pre": {"a": 1}}, "no option called"),
    ],
)
def test_bad_rules_are_refused_with_the_cause_and_change_nothing(options, cause):
    with pytest.raises(ValueError, match=cause):
        Shortlist(**options)
    best = stocked()
    with pytest.raises(ValueError, match=cause):
        best.configure(k=1, **options)
    assert ids(best) == ["a", "b"]


def test_a_bad_mark_is_refused():
    with pytest.raises(ValueError, match="expected pinned, banned, given"):
        Shortlist().mark("a", "pin")


def test_a_key_that_no_element_has_is_logged(caplog):
    with caplog.at_level(logging.WARNING):
        assert not stocked(budget=5, cost="prize").members
    assert "Did you mean 'price'?" in caplog.text
