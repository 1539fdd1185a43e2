import numpy as np
import pytest

from benchmarks.paper import plan, runs
from benchmarks.paper.report import Claim
from benchmarks.paper.twins import follow_twin
from shortlist import Shortlist

SMALL = [runs.Stream(150, "window", 100), runs.Stream(150, "largest first", shuffled=True)]


@pytest.mark.parametrize(
    ("stream", "method", "waste"),
    [(SMALL[0], plan.SIEVE, 1.25), (SMALL[1], plan.SIEVE, 1.25), (SMALL[0], plan.SLIDING_2, 1)],
)
def test_a_compiled_twin_matches_the_library_but_for_calls_that_batches_waste(
    stream, method, waste
):
    graph, steps = runs.load(stream.graph), runs.steps_of(stream)
    options = runs.options_of(runs.Run(stream, method, 8))
    values, calls = runs.follow(graph, steps, options, lambda events: None)
    twin = follow_twin(graph, steps, options)
    assert np.array_equal(twin.values, values)
    assert twin.calls <= calls <= waste * twin.calls


def test_a_run_reads_the_values_and_calls_that_the_library_reports():
    graph, steps = runs.load(SMALL[0].graph), runs.steps_of(SMALL[0])
    options = runs.options_of(runs.Run(SMALL[0], plan.SIMPLE_2, 8))
    best, expected = Shortlist(**vars(options)), []
    for node, inserted in steps:
        if inserted:
            best.insert(node, covers=graph.covers[node])
        else:
            best.delete(node)
        expected.append(best.value)
    values, calls = runs.follow(graph, steps, options, lambda events: None)
    assert values.tolist() == expected
    assert calls == best.oracle_calls


@pytest.mark.parametrize(("worst", "verdict"), [(96, "holds"), (94, "**does not hold**")])
def test_a_claim_is_judged_by_its_worst_case(worst, verdict):
    ours = {("stream", plan.LEVELED_2, 1): worst, ("stream", plan.LEVELED_2, 2): 120}
    points = ours | {("stream", plan.SIEVE, k): 100 for k in (1, 2)}
    claim = Claim(
        "", "", lambda a, b: a / b, plan.SIEVE, ["stream"], [plan.LEVELED_2], [1, 2], 0.95
    )
    assert claim.verdict("leveled", points) == f"{worst / 100} to 1.2: {verdict}"
