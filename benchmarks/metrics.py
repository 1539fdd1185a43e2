"""`facility-location` by distance on raw measurements, and on TF-IDF as sparse vectors.

It needs scikit-learn, which the `bench` extra has, and Banking77 in `SHORTLIST_DATA`.
"""

import gzip
import json
import os
import time
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits, load_wine
from sklearn.feature_extraction.text import TfidfVectorizer

from shortlist import Shortlist

SIZES = (1, 3, 10, 20, 50)
TEXTS, TOPICS = 3000, 50


def exact_greedy(similarities, k):
    best, members = np.zeros(len(similarities)), []
    for _ in range(k):
        members.append(np.maximum(similarities, best).sum(axis=1).argmax())
        best = np.maximum(best, similarities[members[-1]])
    return members


def choose(k, payloads, **options):
    best = Shortlist(k, objective="facility-location", **options)
    start = time.process_time()
    best.insert_many(range(len(*payloads.values())), **payloads)
    return best.refresh(), time.process_time() - start


def by_distance():
    """The judge is not Shortlist's own f: it has the greatest distance minus each distance."""
    print("| Data | k | Value / greedy | Mean distance / greedy's | Value / bound |")
    print("|---|---|---|---|---|")
    for name, points in (("wine", load_wine().data), ("digits", load_digits().data)):
        distances = cdist(points, points)
        widest = distances.max()
        greedy = exact_greedy(widest - distances, max(SIZES))
        for k in SIZES:
            change, _ = choose(k, {"vectors": points}, metric="euclidean")
            members = [int(member.id) for member in change.members]
            ours, theirs = (distances[each].min(axis=0).mean() for each in (members, greedy[:k]))
            ratios = (
                (widest - ours) / (widest - theirs),
                ours / theirs,
                change.value / change.upper_bound,
            )
            print(f"| {name} | {k} |", " | ".join(f"{each:.3f}" for each in ratios), "|")


def sparse_and_dense():
    with gzip.open(Path(os.environ["SHORTLIST_DATA"]) / "banking77.jsonl.gz") as lines:
        texts = [json.loads(line)["text"] for line in lines]
    words = TfidfVectorizer(ngram_range=(1, 3), dtype=np.float32).fit_transform(texts)
    matrix = words[np.random.default_rng(0).permutation(len(texts))[:TEXTS]]
    covers = [dict(zip(row.indices.tolist(), row.data.tolist(), strict=True)) for row in matrix]
    # A vector may have 16,384 dimensions. An orthonormal basis of the rows keeps every cosine.
    loads, axes = np.linalg.eigh((matrix @ matrix.T).toarray().astype(np.float64))
    dense = axes * np.sqrt(np.maximum(loads, 0))
    print(f"\nTF-IDF of {TEXTS:,} texts, with {matrix.shape[1]:,} columns, at k = {TOPICS}\n")
    print("| Form | Value | Bound | CPU seconds |\n|---|---|---|---|")
    for name, field, payloads in (("sparse", "covers", covers), ("dense", "vectors", dense)):
        choose(TOPICS, {field: payloads[:200]})  # Loads the kernels.
        change, seconds = choose(TOPICS, {field: payloads})
        print(f"| {name} | {change.value:.5f} | {change.upper_bound:.5f} | {seconds:.2f} |")


if __name__ == "__main__":
    by_distance()
    sparse_and_dense()
