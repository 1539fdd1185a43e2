"""The one suite that every constraint passes, against brute force over a few elements."""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pytest

from shortlist.constraints.size import AtMost
from shortlist.store.handles import LiveHandles, as_handles

HANDLES = LiveHandles().allocate(6).tolist()


class Case(NamedTuple):
    #: Makes the constraint for a k.
    create: Callable
    #: The slow, obvious definition: whether this set is allowed at this k.
    definition: Callable


CASES = {
    "at most": Case(AtMost, lambda members, k: len(members) <= k),
}


@pytest.fixture(params=CASES.values(), ids=CASES)
def case(request):
    return request.param


@pytest.fixture(params=[0, 1, 3, 6, 9])
def k(request):
    return request.param


@pytest.fixture
def constraint(case, k):
    return case.create(k)


@pytest.fixture
def allowed(case, k):
    return [each for each in subsets(HANDLES) if case.definition(each, k)]


def subsets(handles):
    sizes = range(len(handles) + 1)
    return [frozenset(each) for size in sizes for each in combinations(handles, size)]


def numberings(count=8):
    """A number for each handle. They are exact in sums, and have ties and zeros."""
    random = np.random.default_rng(0)
    draws = random.choice([0, 0.5, 1, 1, 3, 64], (count, len(HANDLES))).tolist()
    return [dict(zip(HANDLES, draw, strict=True)) for draw in draws]


def total(numbers, handles):
    return sum(numbers[handle] for handle in handles)


def columns(numbers, handles):
    return as_handles(handles), np.array([numbers[handle] for handle in handles], float)


def test_every_subset_of_an_allowed_set_is_allowed_and_none_is_larger_than_k(constraint, allowed):
    assert frozenset() in allowed
    for members in allowed:
        assert len(members) <= constraint.k
        assert all(members - {member} in allowed for member in members)


def test_an_element_may_be_added_exactly_if_that_gives_an_allowed_set(constraint, allowed):
    for members in allowed:
        for handle in set(HANDLES) - members:
            assert constraint.allows(sorted(members), handle) == (members | {handle} in allowed)


def test_room_is_never_too_little_and_is_0_once_nothing_fits(constraint, allowed):
    for members in allowed:
        most = max(len(larger - members) for larger in allowed if larger >= members)
        room = constraint.room(sorted(members))
        assert most <= room <= constraint.k - len(members)
        if not most and len(members) < len(HANDLES):
            assert room == 0


def test_those_who_must_leave_make_way_for_the_last_at_the_least_loss(constraint, allowed):
    for losses in numberings():
        for before in allowed:
            for last in set(HANDLES) - before:
                if {last} not in allowed:
                    continue
                members = [*sorted(before), last]
                places = constraint.must_leave(members, columns(losses, members)[1])
                leaving = [members[place] for place in places]
                ways = [each for each in subsets(before) if set(members) - each in allowed]
                assert len(set(leaving)) == len(leaving)
                assert set(leaving) in ways
                assert total(losses, leaving) == min(total(losses, each) for each in ways)
                assert not leaving or set(members) not in allowed


def test_the_best_set_is_allowed_and_has_the_greatest_total(constraint, allowed):
    for numbers in numberings():
        for offered in map(sorted, subsets(HANDLES)):
            best = [offered[place] for place in constraint.best(*columns(numbers, offered))]
            assert len(set(best)) == len(best)
            assert set(best) in allowed
            totals = [total(numbers, each) for each in allowed if each.issubset(offered)]
            assert total(numbers, best) == max(totals)


@pytest.mark.parametrize("ceiling", [0, 1, 100])
def test_the_best_total_bounds_every_allowed_set_whatever_the_others_are(
    constraint, allowed, ceiling
):
    for numbers in numberings():
        for known in map(sorted, subsets(HANDLES)):
            worst = {handle: numbers[handle] if handle in known else ceiling for handle in HANDLES}
            optimum = max(total(worst, each) for each in allowed)
            others = len(HANDLES) - len(known)
            bound = constraint.best_total(*columns(numbers, known), others, ceiling)
            assert bound >= optimum
            if all(numbers[handle] >= ceiling for handle in known) and not others:
                assert bound == optimum
