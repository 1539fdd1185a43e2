from benchmarks import streams
from shortlist.maximizers.baselines.sieve import threshold_pass
from shortlist.store.handles import as_handles
from tests.maximizers.driven import Driven


def test_the_batched_pass_picks_what_one_element_at_a_time_would():
    driven = Driven("coverage", maximizer="random")
    handles = driven.insert(*streams.power_law_graph(200, 700).covers.values())
    for threshold, k in [(1, 10), (4, 200), (9, 7), (20, 200)]:
        expected, solution = [], driven.objective.solution()
        for handle in handles:
            if driven.f([*expected, handle]) - driven.f(expected) >= threshold:
                expected.append(handle)
        threshold_pass(solution, as_handles(handles), threshold, k)
        assert solution.members == expected[:k]


def test_only_the_copies_that_lose_a_member_restart():
    driven = Driven(maximizer="sieve", k=1)
    small, large, spare = driven.insert({"a": 6}, {"b": 10}, {"c": 1})
    copies = driven.optimizer.maximizer.copies.values()
    holders = sum(copy.catch_up() == [small] for copy in copies)
    assert 0 < holders < len(copies)
    calls = driven.objective.work.calls
    driven.delete(spare)
    assert driven.objective.work.calls == calls
    driven.delete(small)
    assert driven.objective.work.calls == calls + 2 * holders
    assert driven.members == [large]
