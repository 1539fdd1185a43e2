"""Does `select` choose a better next batch to label than chance does? It needs scikit-learn.

python -m benchmarks.labelling [--splits 5]
"""

import argparse
from statistics import fmean

import numpy as np
from sklearn.linear_model import LogisticRegression

import shortlist
from benchmarks import streams
from benchmarks.tables import print_table

POOL, LABELLED, BATCH = 6000, 100, 100


def exact_conditional_greedy(vectors: np.ndarray, given: np.ndarray, k: int) -> list[int]:
    """Facility location on every pair of cosines, with no sample and no rounding."""
    directions = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    cosines = np.maximum(directions @ directions.T, 0)
    best, picks = cosines[given].max(axis=0), []
    bounds = np.full(len(vectors), np.inf)
    while len(picks) < k:
        leader = int(bounds.argmax())
        bounds[leader] = np.maximum(cosines[leader] - best, 0).sum()
        if bounds.argmax() == leader:
            picks.append(leader)
            best, bounds[leader] = np.maximum(best, cosines[leader]), -1
    return picks


def trial(data: streams.Embeddings, seed: int) -> dict[str, tuple[float, int]]:
    """For each way to choose: the accuracy outside the pool, and the classes that it saw."""
    order = np.random.default_rng(seed).permutation(len(data.labels))
    labels, pool, rest = np.array(data.labels), order[:POOL], order[POOL:]
    vectors, given = data.vectors[pool], np.arange(LABELLED)
    metas = [{"label": label} for label in labels[pool]]
    batches = {
        "Random": np.arange(LABELLED, LABELLED + BATCH),
        "Exact conditional greedy": exact_conditional_greedy(vectors, given, BATCH),
        "select, given": shortlist.select(BATCH, vectors=vectors, given=given).indices,
        "select, given, min_per": shortlist.select(
            BATCH, vectors=vectors, given=given, metas=metas, min_per={"label": 1}
        ).indices,
    }
    results = {}
    for name, batch in batches.items():
        rows = pool[np.concatenate((given, batch))]
        model = LogisticRegression(C=100, max_iter=1000).fit(data.vectors[rows], labels[rows])
        results[name] = model.score(data.vectors[rest], labels[rest]), len(set(labels[rows]))
    return results


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splits", type=int, default=5)
    data = streams.load_banking77()
    trials = [trial(data, seed) for seed in range(parser.parse_args(arguments).splits)]
    print(f"{data.name}, {len(set(data.labels))} classes")
    print_table(
        [
            {
                "The next 100": name,
                "Accuracy, mean": f"{100 * fmean(each[name][0] for each in trials):.1f}",
                "Fewest classes": min(each[name][1] for each in trials),
            }
            for name in trials[0]
        ]
    )


if __name__ == "__main__":
    main()
