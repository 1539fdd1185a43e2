"""Log-det where floats are tight: scores far below σ, far above it, and both at once."""

from decimal import Decimal, localcontext

import numpy as np
import pytest

from shortlist import Shortlist
from shortlist.kernels.log_det import JITTER
from shortlist.maximizers.catalogue import WORKER_MAXIMIZERS
from tests.objectives.cases import CASES, Case, Stocked, log_det

#: Scores, and the score power.
SCORES = {
    "1e-9": (np.geomspace(1e-9, 4e-9, 7), 1),
    "1e-40": (np.geomspace(1e-40, 4e-40, 7), 1),
    "0.01 to the fourth": (np.geomspace(0.0025, 0.01, 7), 4),
    "thirty decades below 1": (np.geomspace(1e-30, 1, 7), 1),
    "thirty decades around 1": (np.geomspace(1e-15, 1e15, 7), 1),
}
every_range = pytest.mark.parametrize(("scores", "power"), SCORES.values(), ids=SCORES)
# The fault that these guard against is a loop without end.
pytestmark = pytest.mark.timeout(120)


def precise_log_det(chosen):
    """log det(I + D K D) for the cosine, by Gaussian elimination in the current precision."""
    vectors = np.array([[Decimal(float(x)) for x in vector] for vector, _ in chosen])
    scaled = np.array(
        [
            vector * Decimal(scale) / (vector @ vector).sqrt()
            for vector, (_, scale) in zip(vectors, chosen, strict=True)
        ]
    )
    matrix, determinant = scaled @ scaled.T * (1 - Decimal(JITTER)), Decimal(1)
    for at, (_, scale) in enumerate(chosen):
        matrix[at, at] = 1 + Decimal(scale) ** 2
    for at in range(len(matrix)):
        determinant *= matrix[at, at]
        for below in range(at + 1, len(matrix)):
            matrix[below] -= matrix[at] * matrix[below, at] / matrix[at, at]
    return determinant.ln()


def drawn(scores, seed, dimension=10):
    random = np.random.default_rng(seed)
    vectors = random.normal(size=(len(scores), dimension)).astype(np.float32)
    return list(zip(vectors, random.permutation(scores).tolist(), strict=True))


@every_range
@pytest.mark.parametrize("seed", range(4))
def test_value_and_losses_match_a_precise_definition(scores, power, seed):
    options = {"objective": "log-det", "score_power": power}
    stocked = Stocked(Case(options, lambda random: np.ones(10, np.float32), log_det), 0)
    elements = drawn(scores, seed)
    solution = stocked.solution_of(stocked.change(elements))

    chosen = [(vector, score**power) for vector, score in elements]
    with localcontext(prec=150):
        value = precise_log_det(chosen)
        losses = [float(value - precise_log_det(chosen[:at] + chosen[at + 1 :])) for at in range(7)]
    assert solution.value == pytest.approx(float(value), rel=1e-9, abs=0)
    assert solution.losses().tolist() == pytest.approx(losses, rel=1e-9, abs=0)


@every_range
@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("at_once", [True, False])
def test_the_best_element_leads_however_small_the_scores(scores, power, k, at_once):
    for seed in range(4):
        best, elements = Shortlist(k=k, objective="log-det", score_power=power), drawn(scores, seed)
        for id, (vector, score) in enumerate(elements):
            best.insert(id, vector=vector, score=score)
            if not at_once:
                best.refresh()
        by_score = sorted(range(len(elements)), key=lambda id: -elements[id][1])
        assert best.members[0].id == str(by_score[0])
        if at_once:  # Otherwise stability may keep a member that makes next to no difference.
            assert [member.id for member in best.members] == list(map(str, by_score[:k]))
        assert 0 < best.value <= best.upper_bound


@every_range
@pytest.mark.parametrize("maximizer", WORKER_MAXIMIZERS)
def test_selection_ends_when_members_outnumber_the_dimensions(scores, power, maximizer):
    best = Shortlist(k=4, objective="log-det", score_power=power, maximizer=maximizer, window=9)
    for id, (vector, score) in enumerate(drawn(np.tile(scores, 3), 0, dimension=2)):
        best.insert(id, vector=vector, score=score)
        assert 0 < best.value <= best.upper_bound


def test_it_stays_accurate_when_members_span_the_space_many_times_over():
    case = CASES["log-det"]
    stocked = Stocked(case, 0)
    handles = stocked.change([(case.draw(stocked.random), 100.0) for _ in range(200)])
    assert stocked.solution_of(handles).value == pytest.approx(stocked.f(handles), rel=1e-4)
