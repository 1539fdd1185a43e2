"""The ways to recompute a list from scratch. Each gives its picks, so that they can be valued.

Putting the live elements into a peer's own input form is not charged to it.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import apricot
import kmedoids
import numpy as np
import scipy.sparse
import submodlib
from onebatch import OneBatchPAM

from benchmarks.performance import recompute
from benchmarks.performance.results import cpu_seconds, set_input_aside

Recomputations = dict[str, Callable[[], Any]]
COMPILED = "compiled lazy greedy"

# apricot compiles its kernels again at every fit. Compilation is left out, so they are kept.
for module in (apricot.functions.maxCoverage, apricot.functions.facilityLocation):
    for name in ("gains", "gains_sparse", "gains_sieve", "gains_sieve_sparse"):
        if factory := getattr(module, f"calculate_{name}", None):
            setattr(module, f"calculate_{name}", functools.cache(factory))


class Trial(NamedTuple):
    seconds: list[float]
    picks: np.ndarray


def coverage(rows: scipy.sparse.csr_array, k: int) -> Recomputations:
    parts = rows.data, rows.indices.astype(np.int32), rows.indptr.astype(np.int32)
    matrix = scipy.sparse.csr_matrix(parts, rows.shape)
    sets = [set(row.tolist()) for row in np.split(matrix.indices, matrix.indptr[1:-1])]

    def with_apricot(matrix: scipy.sparse.csr_matrix, picks: int) -> Any:
        return apricot.MaxCoverageSelection(picks, optimizer="lazy").fit(matrix).ranking

    with_apricot(matrix[:9], 1)
    recompute.coverage(matrix[:9], 1)
    return {
        COMPILED: lambda: recompute.coverage(matrix, k),
        "submodlib": lambda: _maximize(
            submodlib.SetCoverFunction(len(sets), sets, matrix.shape[1]), k
        ),
        "apricot": lambda: with_apricot(matrix, k),
    }


def facility_location(vectors: np.ndarray, k: int) -> Recomputations:
    """The first two start from the vectors. The others get the n × n similarities for nothing."""
    similarities = np.maximum(vectors @ vectors.T, 0)
    wide, distances = similarities.astype(np.float64), 1 - similarities

    def with_apricot(matrix: np.ndarray, picks: int) -> Any:
        selection = apricot.FacilityLocationSelection(picks, "precomputed", optimizer="lazy")
        return selection.fit(matrix).ranking

    def with_onebatch(vectors: np.ndarray, picks: int) -> Any:
        model = OneBatchPAM(picks, distance="cosine", n_jobs=1, random_state=0)
        return model.fit(vectors).medoid_indices_

    with_apricot(wide[:9, :9].copy(), 1)
    with_onebatch(vectors, 2)
    recompute.facility_location(vectors[:9], 1)
    return {
        "onebatch": lambda: with_onebatch(vectors, k),
        COMPILED: lambda: recompute.facility_location(vectors, k),
        "FasterPAM": lambda: kmedoids.fasterpam(distances, k, random_state=0, n_cpu=1).medoids,
        "submodlib": lambda: _maximize(
            submodlib.FacilityLocationFunction(len(vectors), "dense", False, sijs=similarities), k
        ),
        "apricot": lambda: with_apricot(wide, k),
    }


def trials(recomputations: Recomputations, repeats: int) -> dict[str, Trial]:
    set_input_aside()
    return {name: _trial(each, repeats) for name, each in recomputations.items()}


def _trial(recomputation: Callable[[], Any], repeats: int) -> Trial:
    picks: list[Any] = []
    seconds = [cpu_seconds(lambda: picks.append(recomputation())) for _ in range(repeats)]
    return Trial(seconds, np.asarray(picks[-1], np.int64))


def _maximize(function: submodlib.SetCoverFunction, k: int) -> list[int]:
    found = function.maximize(k, optimizer="LazyGreedy", show_progress=False)
    return [pick for pick, _ in found]
