"""How `refined` compares with recomputed greedy under rules, on sliding windows.

python -m benchmarks.rules [--data groceries Enron Banking77] [--k 20 100] [--only cap]
"""

import argparse
import sys
import time
from collections.abc import Callable
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from benchmarks import streams
from benchmarks.quality import Run, compare
from benchmarks.tables import print_table
from shortlist import Shortlist

Rules = dict[str, Any]
Row = dict[str, object]

_DAY = 86_400.0


class Stream(NamedTuple):
    name: str
    #: For each element in order of arrival, the arguments of its insert.
    inserts: list[dict[str, Any]]
    window: int
    #: The inserts between two refreshes.
    batch: int
    #: The keys of `meta`: one with many values, one with few, and the cost.
    keys: tuple[str, str, str]


def groceries() -> Stream:
    name, products = streams.load_groceries()
    keys = ("manufacturer", "department", "price")
    inserts = [
        {"covers": each["buyers"], "time": each["first_sold"], "meta": {k: each[k] for k in keys}}
        for each in products
    ]
    return Stream(name, inserts, len(inserts) // 3, 500, keys)


def enron() -> Stream:
    """It has no attributes. A node's circle is its best-connected neighbour, as a hub would be."""
    graph = streams.load_graph("Enron")
    inserts = []
    for node, covers in graph.covers.items():
        hub = max(covers, key=lambda other: (other != node, len(graph.covers[other])))
        meta = {"circle": hub, "region": hub % 10, "degree": len(covers)}
        inserts.append({"covers": covers, "meta": meta})
    return Stream(graph.name, inserts, 15_000, 500, ("circle", "region", "degree"))


def banking77() -> Stream:
    """A question's opening is its first letter, in five ranges."""
    data = streams.load_banking77()
    inserts = []
    for at in streams.shuffled(list(range(len(data.labels)))):
        text = data.texts[at].strip().lower()
        opening = int(np.searchsorted([*"diow"], text[:1], "right"))
        meta = {"intent": data.labels[at], "opening": opening, "length": len(text)}
        inserts.append({"vector": data.vectors[at], "meta": meta})
    return Stream(data.name, inserts, 5000, 200, ("intent", "opening", "length"))


DATA: dict[str, Callable[[], Stream]] = {
    "groceries": groceries,
    "Enron": enron,
    "Banking77": banking77,
}


def rules_for(stream: Stream, k: int, cost_of_free_list: float) -> dict[str, Rules]:
    """One recipe for all data. The budget is half of what the list costs when it has none."""
    many, few, cost = stream.keys
    values = len({each["meta"][many] for each in stream.inserts})
    fine, coarse = {many: max(k // 50, -(-k // values))}, {few: k // 4}
    budget = {"budget": round(cost_of_free_list / 2), "cost": cost}
    # Minimums go on the key with the most values that k can still serve.
    least = {"min_per": {many if values <= k else few: 1}}
    rules: dict[str, Rules] = {
        f"cap on {many}": {"max_per": fine},
        f"cap on {few}": {"max_per": coarse},
        f"minimum on {next(iter(least['min_per']))}": least,
        f"budget on {cost}": budget,
        "both caps, budget": {"max_per": fine | coarse, **budget},
        f"cap and minimum on {few}, budget": {"max_per": coarse, "min_per": {few: 1}, **budget},
    }
    if "time" in stream.inserts[0]:
        rules["half-life"] = {"half_life": 30 * _DAY}
        rules["both caps, budget, half-life"] = rules["both caps, budget"] | rules["half-life"]
    return rules


def follow(stream: Stream, **options: Any) -> tuple[Run, float, float]:
    """The readings, the CPU seconds of all the work, and the members' mean cost in all."""
    clock, run, members, costs = [0.0], Run(), set[str](), []
    best = Shortlist(window=stream.window, clock=lambda: clock[0], **options)
    began = time.thread_time()
    for start in range(0, len(stream.inserts), stream.batch):
        batch = stream.inserts[start : start + stream.batch]
        clock[0] = batch[-1].get("time", 0.0)
        for id, content in enumerate(batch, start):
            best.insert(id, **content)
        before, members = members, {member.id for member in best.members}
        run.displaced += sum(id in best for id in before - members)
        run.values.append(best.value)
        costs.append(sum(member.meta[stream.keys[2]] for member in best.members))
        if options.get("maximizer") != "greedy":
            run.bounds.append(best.upper_bound)
    events = 2 * len(stream.inserts) - stream.window
    run.calls_per_event = (best.oracle_calls + best.reporting_calls) / events
    return run, time.thread_time() - began, fmean(costs)


def measure(stream: Stream, k: int, only: str) -> list[Row]:
    warm_up = stream._replace(inserts=stream.inserts[: 3 * stream.batch], window=stream.batch)
    _, _, cost = follow(stream, k=k)
    rows = []
    for name, rules in rules_for(stream, k, cost).items():
        if only in name:
            print(f"{stream.name}, k = {k}, {name}", file=sys.stderr)
            follow(warm_up, k=k, **rules)
            _, plain_seconds, _ = follow(stream, k=k)
            ours, seconds, _ = follow(stream, k=k, **rules)
            greedy, _, _ = follow(stream, k=k, maximizer="greedy", **rules)
            row = {"Data": stream.name, "k": k, "Rules": name} | compare(ours, greedy)
            del row["Wakes"]
            rows.append(row | {"CPU / no rule": f"{seconds / plain_seconds:.1f}"})
    return rows


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", nargs="+", choices=DATA, default=DATA)
    parser.add_argument("--k", nargs="+", type=int, default=[20, 100])
    parser.add_argument("--only", default="", help="a part of the rules' name")
    given = parser.parse_args(arguments)
    loaded = (DATA[name]() for name in given.data)
    rows: list[Any] = [row for it in loaded for k in given.k for row in measure(it, k, given.only)]
    print_table(rows)
    ours, theirs = (sum(row[column] for row in rows) for column in ("Displaced", "By greedy"))
    print(f"\nDisplaced in all: {ours:,}, or {ours / max(1, theirs):.2f} of greedy's {theirs:,}.")


if __name__ == "__main__":
    main()
