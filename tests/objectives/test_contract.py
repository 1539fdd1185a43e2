"""The one suite that every objective passes."""

import pickle
from itertools import combinations

import numpy as np
import pytest

from shortlist import Shortlist
from shortlist.events.payloads import same_payload
from shortlist.maximizers.catalogue import MAXIMIZERS
from shortlist.objectives.catalogue import OBJECTIVES
from shortlist.store.handles import NO_HANDLES, as_handles
from tests.objectives.cases import CASES, Stocked, keywords

SEEDS = range(5)


@pytest.fixture(params=CASES.values(), ids=CASES)
def case(request):
    return request.param


def close(expected):
    return pytest.approx(expected, rel=1e-7, abs=1e-7)


def assert_matches_definition(stocked, selection, members, candidates=None):
    f, candidates = stocked.f, candidates or stocked.live
    value = f(members)
    assert selection.members == members
    assert selection.value == close(value)
    gains = [f([*members, handle]) - value for handle in candidates]
    assert selection.gains(as_handles(candidates)).tolist() == close(gains)
    losses = [value - f([other for other in members if other != one]) for one in members]
    assert selection.losses().tolist() == close(losses)


def test_every_objective_has_a_case():
    assert set(OBJECTIVES) <= {case.options["objective"] for case in CASES.values()}


def test_value_gains_and_losses_match_the_definition(case):
    for seed in SEEDS:
        stocked = Stocked(case, 16, seed)
        selection, members = stocked.select([]), stocked.some(11)
        assert_matches_definition(stocked, selection, [])
        for size, handle in enumerate(members, 1):
            promised = selection.gains(as_handles([handle]))[0]
            assert selection.add(handle) == pytest.approx(promised, rel=1e-12)
            assert_matches_definition(stocked, selection, members[:size])


def test_gains_are_never_negative_and_only_fall(case):
    for seed in SEEDS:
        stocked = Stocked(case, 40, seed)
        selection, everything = stocked.select([]), as_handles(stocked.live)
        earlier = selection.gains(everything)
        for handle in stocked.some(30):
            selection.add(handle)
            gains = selection.gains(everything)
            assert (gains >= 0).all()
            assert (gains <= earlier + 1e-12).all()
            assert not selection.gains(as_handles(selection.members)).any()
            earlier = gains


def test_a_truncated_selection_is_that_of_its_first_members(case):
    for seed in SEEDS:
        stocked = Stocked(case, 16, seed)
        handles = stocked.some(12)
        selection = stocked.select(handles[:9])
        selection.truncate(20)
        selection.truncate(seed)
        assert_matches_definition(stocked, selection, handles[:seed])
        for handle in handles[7:]:
            selection.add(handle)
        assert_matches_definition(stocked, selection, handles[:seed] + handles[7:])


def test_a_rest_changes_no_answer(case):
    stocked = Stocked(case, 16)
    handles = stocked.some(9)
    selection = stocked.select(handles[:6])
    selection.rest()
    selection.truncate(4)
    selection.add(handles[6])
    selection.rest()
    assert_matches_definition(stocked, selection, [*handles[:4], handles[6]])


def test_a_selection_outlives_members_whose_space_is_reused(case):
    for seed in SEEDS:
        stocked = Stocked(case, 400, seed)
        epoch, unique = stocked.objective.epoch, stocked.change(stocked.draw(2, first=100))
        members = list(dict.fromkeys([unique[0], *stocked.some(4), unique[1]]))
        selection = stocked.select(members)
        stocked.change(leaving=unique)
        successors = stocked.change(stocked.draw(2, first=200))
        assert stocked.objective.epoch == epoch
        candidates = successors + stocked.some(6)
        assert_matches_definition(stocked, selection, members, candidates)
        selection.truncate(3)
        selection.add(successors[0])
        assert_matches_definition(stocked, selection, [*members[:3], successors[0]], candidates)


def test_gains_stay_right_while_the_collection_grows_and_shrinks(case):
    stocked = Stocked(case, 3)
    for arriving, leaving in [(40, 1), (150, 20), (1, 0), (0, 1), (0, 165), (2, 7), (50, 0)]:
        stocked.change(stocked.draw(arriving), stocked.some(leaving))
        members = stocked.some(2)
        candidates = [*stocked.some(2), stocked.live[-1]]
        assert_matches_definition(stocked, stocked.select(members), members, candidates)


def test_no_set_is_worth_more_than_a_certificate_allows(case):
    k = 3
    for seed in SEEDS:
        stocked = Stocked(case, 9, seed, k)
        everything, members = as_handles(stocked.live), stocked.some(k)
        sets = list(map(list, combinations(range(len(everything)), k)))
        values = np.array([stocked.f(everything[places].tolist()) for places in sets])
        optimum = values.max()
        alone = stocked.select([]).gains(everything)
        certificates = [stocked.select(members)]
        prices = stocked.objective.prices(as_handles(members))
        for reach in (0.01, 0.1, 1, 100, 0.1, 0.1) if prices else ():
            certificates.append(prices)
            top = np.argsort(-prices.gains(everything))[:k]
            prices = prices.step(everything[top], reach * optimum)
        for certificate in certificates:
            gains = certificate.gains(everything)
            assert (certificate.value + gains[sets].sum(axis=1) >= values - 1e-7).all()
            assert (gains <= alone + 1e-12).all()


def test_a_payload_is_read_back_as_it_was_stored(case):
    stocked = Stocked(case, 20)
    stocked.change(stocked.draw(20), stocked.some(15))
    stocked.change(stocked.draw(20))
    for handle in stocked.live:
        stored, read = stocked.elements[handle][0], stocked.objective.payload(handle)
        if isinstance(stored, dict) and isinstance(read, list):
            read = dict.fromkeys(read, 1.0)
        assert same_payload(read, stored)


def test_each_gain_loss_and_addition_is_one_call(case):
    stocked = Stocked(case, 10)
    selection = stocked.select(stocked.some(3))
    selection.gains(as_handles(stocked.live))
    selection.losses()
    assert len(selection.gains(NO_HANDLES)) == 0
    assert stocked.objective.calls == 3 + 10 + 3


def test_space_is_reused_after_deletes(case):
    stocked, sizes = Stocked(case, 100), []
    for turnover in range(1, 21):
        for half in range(2):
            arriving = stocked.draw(50, first=10_000 + 100 * turnover + 50 * half)
            stocked.change(arriving, stocked.live[:50])
        sizes.append(len(pickle.dumps(stocked.objective)))
    assert sizes[-1] <= 1.2 * sizes[1]


@pytest.mark.parametrize("maximizer", MAXIMIZERS)
def test_value_is_true_and_the_bound_is_never_below_the_optimum(case, maximizer):
    k, size, random = 3, 8, np.random.default_rng(0)
    best, live = Shortlist(k=k, maximizer=maximizer, **case.options), {}

    def f(ids):
        everything = [payload for payload, _ in live.values()]
        return case.definition([live[id] for id in ids], everything) if ids else 0.0

    for step in range(40):
        payload, score = live[str(step)] = case.draw(random), case.scale(random)
        best.insert(step, score=score, **keywords(payload))
        if len(live) > size:
            leaving = next(iter(live))
            if maximizer != "sliding-window" and step % 2:
                leaving = next((m.id for m in best.members if m.id in live), leaving)
            best.delete(leaving)
            del live[leaving]
        if step % 3 == 0:
            optimum = max(map(f, combinations(live, min(k, len(live)))))
            assert best.value == close(f([member.id for member in best.members]))
            assert sum(member.gain for member in best.members) == close(best.value)
            assert best.upper_bound >= optimum - 1e-7
            assert maximizer == "random" or best.value >= 0.3 * optimum
