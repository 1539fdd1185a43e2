from shortlist.constraints.size import AtMost
from shortlist.maximizers.ground import GroundSet
from shortlist.maximizers.lazy_greedy import lazy_greedy
from shortlist.store.handles import as_handles
from tests.objectives.cases import CASES, Stocked


def churn(steps):
    """A ground set under random inserts and deletes, and the covers of its live handles."""
    stocked = Stocked(CASES["coverage"], 0)
    random, ground = stocked.random, GroundSet(stocked.objective, stocked.table.live)
    for step in range(steps):
        share = 0.9 if step % 50 == 49 else 0.02
        leaving = [handle for handle in stocked.live if random.random() < share]
        sizes = random.integers(8, size=random.integers(30))
        arriving = [(random.choice(60, size, replace=False).tolist(), 1.0) for size in sizes]
        ground.evaluate(as_handles(stocked.change(arriving, leaving)))
        live = {handle: set(stocked.elements[handle][0]) for handle in stocked.live}
        yield stocked.objective, ground, live


def test_orders_by_arrival_and_by_value_match_plain_sorting():
    for step, (_, ground, live) in enumerate(churn(200)):
        count, after = step % 13, list(live)[len(live) // 2] if live else 0
        assert ground.live.since().tolist() == sorted(live) == list(live)
        assert ground.live.since(after, count).tolist() == [h for h in live if h > after][:count]
        assert ground.best(count).tolist() == sorted(live, key=lambda h: -len(live[h]))[:count]


def test_lazy_greedy_picks_what_plain_greedy_picks():
    for objective, ground, live in churn(40):
        picks, covered = [], set()
        for _ in range(min(25, len(live))):
            others = (handle for handle in live if handle not in picks)
            picks.append(max(others, key=lambda handle: len(live[handle] - covered)))
            covered |= live[picks[-1]]
        solution = objective.solution()
        run = lazy_greedy(solution, AtMost(25), ground)
        assert solution.members == picks
        assert sum(run.gains) == solution.value == len(covered)
