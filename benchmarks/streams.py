"""The data sets and event streams that benchmarks and tests share.

Real data is looked for in the folder that `SHORTLIST_DATA` names. Without it, generated data of
about the same size stands in, and its name says so.
"""

import gzip
import json
import os
from datetime import datetime
from functools import cache
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

#: The file of each real graph, with its numbers of nodes and edges.
GRAPHS = {
    "Enron": ("email-enron.txt.gz", 36_692, 183_831),
    "Twitter": ("ego-twitter.txt.gz", 81_306, 1_768_149),
    "Gnutella": ("p2p-gnutella31.txt.gz", 62_586, 147_892),
}

#: A node, and whether it is inserted or else deleted.
Step = tuple[int, bool]


class Graph(NamedTuple):
    name: str
    #: For each node, by ascending number: itself and its neighbours in either direction.
    covers: dict[int, list[int]]


class Embeddings(NamedTuple):
    name: str
    vectors: np.ndarray
    labels: list[str]
    texts: list[str]


def data_file(name: str) -> Path | None:
    folder = os.environ.get("SHORTLIST_DATA")
    return Path(folder, name) if folder and Path(folder, name).exists() else None


@cache
def load_graph(name: str) -> Graph:
    file, nodes, edges = GRAPHS[name]
    if (path := data_file(file)) is None:
        return Graph(f"generated in place of {name}", power_law_graph(nodes, edges).covers)
    return Graph(name, _neighbourhoods(np.loadtxt(path, np.int64)))


def power_law_graph(nodes: int, edges: int, seed: int = 0) -> Graph:
    """A Chung-Lu graph whose degrees follow a power law with exponent 2.5."""
    random = np.random.default_rng(seed)
    weights = np.cumsum(random.permutation((np.arange(nodes) + 10.0) ** (-2 / 3)))
    ends = weights.searchsorted(random.uniform(0, weights[-1], (edges, 2)))
    loops = np.repeat(np.arange(nodes), 2).reshape(-1, 2)
    return Graph(f"generated, {nodes:,} nodes", _neighbourhoods(np.vstack((ends, loops))))


def _neighbourhoods(edges: np.ndarray) -> dict[int, list[int]]:
    nodes = np.unique(edges)
    first, second, size = edges[:, 0], edges[:, 1], nodes[-1] + 1
    pairs = np.concatenate((first * size + second, second * size + first, nodes * size + nodes))
    pairs.sort()
    pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    starts = pairs.searchsorted(np.append(nodes, size) * size).tolist()
    items = (pairs % size).tolist()
    return {node: items[starts[at] : starts[at + 1]] for at, node in enumerate(nodes.tolist())}


@cache
def load_banking77() -> Embeddings:
    vectors, questions = data_file("banking77-minilm.npy"), data_file("banking77.jsonl.gz")
    if vectors is None or questions is None:
        random = np.random.default_rng(0)
        topics = np.sort(random.integers(77, size=13_083))
        points = random.normal(size=(77, 384))[topics] + random.normal(size=(len(topics), 384))
        labels = [f"topic {topic}" for topic in topics]
        return Embeddings("generated in place of Banking77", points.astype("f4"), labels, labels)
    with gzip.open(questions, "rt", encoding="utf-8") as lines:
        records = [json.loads(line) for line in lines]
    labels, texts = ([record[field] for record in records] for field in ("label", "text"))
    return Embeddings("Banking77", np.load(vectors).astype("f4"), labels, texts)


@cache
def load_groceries() -> tuple[str, list[dict[str, Any]]]:
    """The data's name, and the products in the order of their first sale, in epoch seconds."""
    if (path := data_file("groceries.jsonl.gz")) is None:
        return "generated in place of groceries", _generated_products(20_000)
    with gzip.open(path, "rt", encoding="utf-8") as lines:
        products = [json.loads(line) for line in lines]
    for product in products:
        product["first_sold"] = datetime.fromisoformat(product["first_sold"]).timestamp()
    return "groceries", sorted(products, key=itemgetter("first_sold"))


def _generated_products(count: int) -> list[dict[str, Any]]:
    random = np.random.default_rng(0)
    return [
        {
            "manufacturer": int(random.zipf(1.5)),
            "department": min(int(random.zipf(2)), 20),
            "price": round(float(random.lognormal(1, 0.7)), 2),
            "first_sold": 1.5e9 + 1500.0 * number,
            "buyers": random.integers(2500, size=min(int(random.zipf(1.7)), 1000)).tolist(),
        }
        for number in range(count)
    ]


def window_stream(nodes: list[int], size: int) -> list[Step]:
    """Each node is deleted `size` inserts after its own, and the last ones at the end."""
    steps = []
    for place, node in enumerate(nodes):
        steps.append((node, True))
        if place >= size:
            steps.append((nodes[place - size], False))
    return steps + [(node, False) for node in nodes[-size:]]


def largest_first_stream(graph: Graph, nodes: list[int]) -> list[Step]:
    """Insert all nodes in this order, and then delete them from the largest to the smallest."""
    largest = sorted(nodes, key=lambda node: -len(graph.covers[node]))
    return [(node, True) for node in nodes] + [(node, False) for node in largest]


def random_deletion_stream(nodes: list[int], seed: int = 0) -> list[Step]:
    return [(node, True) for node in nodes] + [(node, False) for node in shuffled(nodes, seed)]


def shuffled(nodes: list[int], seed: int = 0) -> list[int]:
    return np.random.default_rng(seed).permutation(nodes).tolist()
