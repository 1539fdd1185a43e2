import numpy as np

from shortlist.maximizers.ground import GroundSet
from shortlist.maximizers.lazy_greedy import lazy_greedy
from shortlist.objectives.coverage import Coverage
from shortlist.objectives.options import ObjectiveOptions
from shortlist.objectives.protocol import Batch
from shortlist.store.handles import HandleAllocator, as_handles


def churn(steps):
    """A ground set under random inserts and deletes, and the covers of its live handles."""
    random, allocator, live = np.random.default_rng(0), HandleAllocator(), {}
    objective = Coverage(ObjectiveOptions(), 1, [])
    ground = GroundSet(objective)
    for step in range(steps):
        added = allocator.allocate(int(random.integers(30)))
        share = 0.9 if step % 50 == 49 else 0.02
        removed = as_handles([handle for handle in live if random.random() < share])
        covers = [random.choice(60, random.integers(8), replace=False).tolist() for _ in added]
        objective.store(Batch(added, [""] * len(added), covers, np.ones(len(added))))
        objective.release(removed)
        allocator.free(removed)
        ground.update(added, removed)
        ground.appraise(added)
        live |= zip(added.tolist(), map(set, covers), strict=True)
        for handle in removed.tolist():
            del live[handle]
        yield objective, ground, live


def test_orders_by_arrival_and_by_value_match_plain_sorting():
    for step, (_, ground, live) in enumerate(churn(200)):
        count, after = step % 13, list(live)[len(live) // 2] if live else 0
        assert ground.since().tolist() == sorted(live) == list(live)
        assert ground.since(after, count).tolist() == [h for h in live if h > after][:count]
        assert ground.best(count).tolist() == sorted(live, key=lambda h: -len(live[h]))[:count]


def test_lazy_greedy_picks_what_plain_greedy_picks():
    for objective, ground, live in churn(40):
        picks, covered = [], set()
        for _ in range(min(25, len(live))):
            others = (handle for handle in live if handle not in picks)
            picks.append(max(others, key=lambda handle: len(live[handle] - covered)))
            covered |= live[picks[-1]]
        selection = objective.selection()
        run = lazy_greedy(selection, 25, ground)
        assert selection.members == picks
        assert sum(run.gains) == selection.value == len(covered)
