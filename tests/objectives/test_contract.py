"""The one suite that every objective passes."""

import pickle
from itertools import combinations

import numpy as np
import pytest

from shortlist import Shortlist
from shortlist.events.payloads import same_payload
from shortlist.maximizers.catalogue import MAXIMIZERS
from shortlist.objectives.catalogue import OBJECTIVES
from shortlist.store.handles import NO_HANDLES, Delta, as_handles, rows
from tests.objectives.cases import CASES, OPTION_CASES, Stocked, keywords, meta_of, time_of
from tests.support.events import payload_of

SEEDS = range(5)
ALL_CASES = CASES | OPTION_CASES


@pytest.fixture(params=ALL_CASES.values(), ids=ALL_CASES)
def case(request):
    return request.param


def close(expected):
    return pytest.approx(expected, rel=1e-7, abs=1e-7)


def assert_matches_definition(stocked, solution, members, candidates=None):
    f, candidates = stocked.f, candidates or stocked.live
    value = f(members)
    assert solution.members == members
    assert solution.value == close(value)
    gains = [f([*members, handle]) - value for handle in candidates]
    assert solution.gains(as_handles(candidates)).tolist() == close(gains)
    losses = [value - f([other for other in members if other != one]) for one in members]
    assert solution.losses().tolist() == close(losses)


def test_every_objective_has_a_case():
    assert set(OBJECTIVES) <= {case.options["objective"] for case in CASES.values()}


def test_value_gains_and_losses_match_the_definition(case):
    for seed in SEEDS:
        stocked = Stocked(case, 16, seed)
        solution, members = stocked.solution_of([]), stocked.some(11)
        assert_matches_definition(stocked, solution, [])
        for size, handle in enumerate(members, 1):
            promised = solution.gains(as_handles([handle]))[0]
            assert solution.add(handle) == pytest.approx(promised, rel=1e-12)
            assert_matches_definition(stocked, solution, members[:size])


def test_gains_are_never_negative_and_only_fall(case):
    for seed in SEEDS:
        stocked = Stocked(case, 40, seed)
        solution, everything = stocked.solution_of([]), as_handles(stocked.live)
        earlier = solution.gains(everything)
        for handle in stocked.some(30):
            solution.add(handle)
            gains = solution.gains(everything)
            assert (gains >= 0).all()
            assert (gains <= earlier + 1e-12).all()
            assert not solution.gains(as_handles(solution.members)).any()
            earlier = gains


def test_a_truncated_solution_is_that_of_its_first_members(case):
    for seed in SEEDS:
        stocked = Stocked(case, 16, seed)
        handles = stocked.some(12)
        solution = stocked.solution_of(handles[:9])
        solution.truncate(20)
        solution.truncate(seed)
        assert_matches_definition(stocked, solution, handles[:seed])
        for handle in handles[7:]:
            solution.add(handle)
        assert_matches_definition(stocked, solution, handles[:seed] + handles[7:])


def test_compacting_changes_no_answer(case):
    stocked = Stocked(case, 16)
    handles = stocked.some(9)
    solution = stocked.solution_of(handles[:6])
    solution.compact()
    solution.truncate(4)
    solution.add(handles[6])
    solution.compact()
    assert_matches_definition(stocked, solution, [*handles[:4], handles[6]])


def test_a_solution_outlives_members_whose_space_is_reused(case):
    for seed in SEEDS:
        stocked = Stocked(case, 400, seed)
        epoch, unique = stocked.objective.epoch, stocked.change(stocked.draw(2, first=100))
        members = list(dict.fromkeys([unique[0], *stocked.some(4), unique[1]]))
        solution = stocked.solution_of(members)
        stocked.change(leaving=unique)
        successors = stocked.change(stocked.draw(2, first=200))
        assert stocked.objective.epoch == epoch
        candidates = successors + stocked.some(6)
        assert_matches_definition(stocked, solution, members, candidates)
        solution.truncate(3)
        solution.add(successors[0])
        assert_matches_definition(stocked, solution, [*members[:3], successors[0]], candidates)


def test_gains_stay_right_while_the_collection_grows_and_shrinks(case):
    stocked = Stocked(case, 3)
    for arriving, leaving in [(40, 1), (150, 20), (1, 0), (0, 1), (0, 165), (2, 7), (50, 0)]:
        stocked.change(stocked.draw(arriving), stocked.some(leaving))
        members = stocked.some(2)
        candidates = [*stocked.some(2), stocked.live[-1]]
        assert_matches_definition(stocked, stocked.solution_of(members), members, candidates)


def answers(stocked, ids):
    """What the objective says of the empty set and of this one, with the elements in id order."""
    handles = stocked.table.handles
    everything = as_handles([handles[id] for id in sorted(handles)])
    empty, solution = stocked.solution_of([]), stocked.solution_of([handles[id] for id in ids])
    gains = [*empty.gains(everything), *solution.gains(everything)]
    return [stocked.objective.fade * each for each in (solution.value, *solution.losses(), *gains)]


@pytest.mark.parametrize("count", [2, 60], ids=["within an epoch", "across epochs"])
def test_a_new_score_keeps_the_row_and_gives_the_gains_of_a_fresh_table(case, count):
    stocked = Stocked(case, 300)
    for _ in range(3):
        old = stocked.some(count)
        scores = stocked.random.choice([0, 0.1, 7], count).tolist()
        new = stocked.change(rescored=dict(zip(old, scores, strict=True)))
        assert rows(as_handles(new)).tolist() == rows(as_handles(old)).tolist()
        assert min(new) > max(old)

        fresh = Stocked(case, 0)
        fresh.change([stocked.elements[handle] for handle in stocked.table.handles.values()])
        ids = list(dict.fromkeys(stocked.ids[handle] for handle in [new[0], *stocked.some(3)]))
        assert answers(stocked, ids) == pytest.approx(answers(fresh, ids), rel=1e-12)


def test_clearing_and_one_whole_update_changes_no_answer(case):
    stocked = Stocked(case, 60)
    stocked.change(stocked.draw(10, first=100), stocked.some(30))
    stocked.change(stocked.draw(20), rescored=dict.fromkeys(stocked.some(5), 2.0))
    ids = [stocked.ids[handle] for handle in stocked.some(5)]
    before = answers(stocked, ids)

    stocked.objective.clear()
    stocked.objective.update(Delta(stocked.table.live.since()))

    assert answers(stocked, ids) == pytest.approx(before, rel=1e-12)
    stocked.change(stocked.draw(10), stocked.some(10))
    members = stocked.some(3)
    assert_matches_definition(stocked, stocked.solution_of(members), members)


def test_no_set_is_worth_more_than_a_certificate_allows(case):
    k = 3
    for seed in SEEDS:
        stocked = Stocked(case, 9, seed, k)
        everything, members = as_handles(stocked.live), stocked.some(k)
        sets = list(map(list, combinations(range(len(everything)), k)))
        values = np.array([stocked.f(everything[places].tolist()) for places in sets])
        optimum = values.max()
        alone = stocked.solution_of([]).gains(everything)
        certificates = [stocked.solution_of(members)]
        certificates.append(stocked.objective.certificate(as_handles(members)))
        prices = stocked.objective.prices(as_handles(members))
        for reach in (0.01, 0.1, 1, 100, 0.1, 0.1) if prices else ():
            certificates.append(prices)
            top = np.argsort(-prices.gains(everything))[:k]
            prices = prices.step(everything[top], reach * optimum)
        for certificate in certificates:
            gains = certificate.gains(everything)
            assert (certificate.value + gains[sets].sum(axis=1) >= values - 1e-7).all()
            assert (gains >= 0).all()
            assert (gains <= alone + 1e-12).all()


def test_a_payload_is_read_back_as_it_was_stored(case):
    stocked = Stocked(case, 20)
    stocked.change(stocked.draw(20), stocked.some(15))
    stocked.change(stocked.draw(20))
    for handle in stocked.live:
        stored, read = stocked.elements[handle][0], stocked.table.payload(stocked.ids[handle])
        assert same_payload(read, payload_of(stored))


def test_each_gain_loss_and_addition_is_one_call(case):
    stocked = Stocked(case, 10)
    solution = stocked.solution_of(stocked.some(3))
    solution.gains(as_handles(stocked.live))
    solution.losses()
    assert len(solution.gains(NO_HANDLES)) == 0
    assert stocked.objective.work.calls == 3 + 10 + 3


def test_space_is_reused_after_deletes(case):
    stocked, sizes = Stocked(case, 100), []
    for turnover in range(1, 21):
        for half in range(2):
            arriving = stocked.draw(50, first=10_000 + 100 * turnover + 50 * half)
            stocked.change(arriving, stocked.live[:50])
        sizes.append(len(pickle.dumps(stocked.objective)))
    assert sizes[-1] <= 1.2 * sizes[1]


#: These differ from plain `facility-location` only in the similarities, which no maximizer sees.
_OTHER_SIMILARITIES = ("facility-location-euclidean-weight", "facility-location-sparse")


@pytest.mark.parametrize(
    ("case", "maximizer"),
    [
        pytest.param(case, maximizer, id=f"{name}-{maximizer}")
        for name, case in ALL_CASES.items()
        for maximizer in (["refined"] if name in _OTHER_SIMILARITIES else MAXIMIZERS)
    ],
)
def test_value_is_true_and_the_bound_is_never_below_the_optimum(case, maximizer):
    k, size, random = 3, 8, np.random.default_rng(0)
    best, live = Shortlist(k=k, maximizer=maximizer, clock=lambda: 0.0, **case.options), {}

    def f(ids):
        everything = [payload for payload, _ in live.values()]
        return case.definition([live[id] for id in ids], everything) if ids else 0.0

    for step in range(40):
        payload, score = live[str(step)] = case.draw(random), case.scale(random)
        best.insert(
            step, score=score, meta=meta_of(payload), time=time_of(payload), **keywords(payload)
        )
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
