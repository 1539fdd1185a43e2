"""`select` against OneBatchPAM on many vectors: CPU time and value. It needs the `bench` extra.

python -m benchmarks.one_call [--rows 100000] [--k 100] [--runs 3]
"""

import argparse
import time
from collections.abc import Callable
from statistics import fmean, median

import numpy as np
from onebatch import OneBatchPAM
from threadpoolctl import threadpool_limits

import shortlist
from benchmarks import streams
from benchmarks.tables import print_table


def many_vectors(rows: int) -> tuple[str, np.ndarray]:
    """There are too few real ones, so each is a real one with a little noise, at length 1."""
    data, random = streams.load_banking77(), np.random.default_rng(0)
    vectors = data.vectors[random.integers(len(data.vectors), size=rows)]
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    vectors += random.standard_normal(vectors.shape, np.float32) * 0.01
    return data.name, vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def by_select(vectors: np.ndarray, k: int, seed: int) -> np.ndarray:
    return shortlist.select(k, vectors=vectors, seed=seed).indices


def by_onebatch(vectors: np.ndarray, k: int, seed: int) -> np.ndarray:
    model = OneBatchPAM(k, distance="cosine", n_jobs=1, random_state=seed)
    return np.asarray(model.fit(vectors).medoid_indices_)


def measure(
    choose: Callable[..., np.ndarray], vectors: np.ndarray, k: int, seed: int
) -> tuple[float, float]:
    """The CPU seconds of all threads, and every row's best cosine with a pick, on average."""
    began = time.process_time()
    picks = choose(vectors, k, seed)
    seconds = time.process_time() - began
    return seconds, float(np.maximum(vectors @ vectors[picks].T, 0).max(axis=1).mean())


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"--rows": 100_000, "--k": 100, "--runs": 3}.items():
        parser.add_argument(name, type=int, default=default)
    given = parser.parse_args(arguments)
    name, vectors = many_vectors(given.rows)
    ways = {"select": by_select, "onebatch": by_onebatch}
    with threadpool_limits(1):
        for choose in ways.values():
            choose(vectors[:3000], given.k, 0)
        runs = [
            {way: measure(ways[way], vectors, given.k, seed) for way in ways}
            for seed in range(given.runs)
        ]
    seconds = {way: median(run[way][0] for run in runs) for way in ways}
    values = {way: fmean(run[way][1] for run in runs) for way in ways}
    print(f"{len(vectors):,} vectors of {vectors.shape[1]} dimensions, from {name}")
    print_table(
        [
            {
                "Method": way,
                "CPU seconds": f"{seconds[way]:.2f}",
                "CPU / onebatch": f"{seconds[way] / seconds['onebatch']:.2f}",
                "Value / onebatch": f"{values[way] / values['onebatch']:.4f}",
            }
            for way in ways
        ]
    )


if __name__ == "__main__":
    main()
