import pytest

from shortlist.maximizers.ground import GroundSet
from shortlist.maximizers.lazy_greedy import lazy_greedy
from shortlist.objectives import coverage
from shortlist.store.handles import NO_HANDLES, as_handles
from tests.objectives.cases import CASES, Stocked

LENDERS = [name for name in CASES if name.startswith(("coverage", "facility-location"))]


class Interpreted:
    """A selection that lends no arrays."""

    def __init__(self, selection):
        self._selection = selection

    def lend(self, more):
        return self

    def __getattr__(self, name):
        return getattr(self._selection, name)


@pytest.mark.parametrize("least_loan", [0, 512])
@pytest.mark.parametrize("name", LENDERS)
def test_compiled_loop_does_what_the_interpreted_one_does(name, least_loan, monkeypatch):
    monkeypatch.setattr(coverage, "_LEAST_LOAN", least_loan)
    stocked = Stocked(CASES[name], 200, k=12)
    objective, everything = stocked.objective, as_handles(stocked.live)
    ground = GroundSet(objective)
    ground.update(everything, NO_HANDLES)
    ground.appraise_all()

    def outcome(compiled):
        selection, before = objective.selection(), objective.calls
        if compiled:
            selection.extend(stocked.live[:3])
        else:
            selection = Interpreted(selection)
            for handle in stocked.live[:3]:
                selection.add(handle)
        run = lazy_greedy(selection, 12, ground, reserve=5)
        sums = [selection.value, *run.gains, *selection.losses(), *selection.gains(everything)]
        return selection.members, run.runners_up.tolist(), objective.calls - before, sums

    *choices, sums = outcome(compiled=True)
    *expected_choices, expected_sums = outcome(compiled=False)
    assert choices == expected_choices
    assert sums == pytest.approx(expected_sums, rel=1e-12)
