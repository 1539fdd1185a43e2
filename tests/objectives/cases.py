"""Every objective, with a way to draw its payloads and a slow, obvious definition of its f."""

import json
import math
import zlib
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from shortlist.events.payloads import Data
from shortlist.objectives.catalogue import create_objective
from shortlist.objectives.options import ObjectiveOptions
from shortlist.objectives.sample import _hashes
from shortlist.store.table import ElementTable
from tests.support.events import payload_of

WEIGHTS = {"0": 5.0, "1": 0.0, "2": 0.25, "3": 40.0}


def items(random, first=0):
    return [str(first + item) for item in random.choice(14, random.integers(6), replace=False)]


def strengths(random, first=0):
    return {item: float(random.choice([0, 0.25, 1, 3])) for item in items(random, first)}


def signed(random, first=0):
    return (random.normal(size=5) * random.choice([0.5, 2])).astype(np.float32)


def non_negative(random, first=0):
    vector = np.maximum(signed(random), 0)
    vector[random.integers(5)] += 0.5
    return vector


def on_a_grid(random, first=0):
    """Squared distances are exact in float32, so the definition rounds as the kernel does."""
    return (100 + np.rint(8 * signed(random)) / 8).astype(np.float32)


def sparse(random, first=0):
    return strengths(random, first) | {str(first + random.integers(14)): 2.0}


def data(random, first=0):
    return Data(items(random, first))


def strengths_by_item(chosen):
    found = defaultdict(list)
    for payload, scale in chosen:
        if isinstance(payload, np.ndarray):
            payload = dict(enumerate(payload.tolist()))
        for item in payload:
            found[str(item)].append(scale * (payload[item] if isinstance(payload, dict) else 1))
    return found


def coverage(chosen, everything, weights=None):
    found = strengths_by_item(chosen)
    return sum((weights or {}).get(item, 1) * max(found[item]) for item in found)


def features(chosen, everything, g, weights=None):
    found = strengths_by_item(chosen)
    return sum((weights or {}).get(item, 1) * g(sum(found[item])) for item in found)


def directions(vectors):
    vectors = np.array(vectors, np.float64)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def facility_location(chosen, everything, weights=None):
    """Directions are rounded to 16 bits and cosines to 8; the kernels' tests bound the error."""
    members, references = (
        np.rint(directions(vectors) * 32767)
        for vectors in ([vector for vector, _ in chosen], everything)
    )
    cosines = np.rint(np.maximum(references @ members.T, 0) * 255 / 2**30) / 255
    worths = (cosines * [scale for _, scale in chosen]).max(axis=1)
    return np.average(worths, weights=weights) if weights is None or any(weights) else 0.0


def as_matrix(payloads):
    if isinstance(payloads[0], np.ndarray):
        return np.array(payloads, np.float64)
    names = sorted(set().union(*payloads))
    return np.array([[each.get(name, 0.0) for name in names] for each in payloads])


def reach(sample):
    """For k up to 5, of a sample in the order of its ids' hashes."""
    radii = []
    for distances in np.linalg.norm(sample[:64, None] - sample, axis=2):
        others = np.sort(distances[distances > 0])
        radii.append(others[math.ceil(len(others) / 2) - 1] if len(others) else 0.0)
    usual = np.mean(sorted(radii)[: math.ceil(0.9 * len(radii))])
    return 2.0 ** round(math.log2(3 * usual)) if usual else 1.0


class ByCloseness:
    """`facility-location` where similarities are rounded from floats.

    It remembers the last collection's similarities, since brute force asks about many sets.
    """

    def __init__(self, metric, weighted=False):
        self.metric, self.weighted, self.everything = metric, weighted, []

    def __call__(self, chosen, everything):
        if list(map(id, everything)) != list(map(id, self.everything)):
            self.everything, self.known = list(everything), {}
            self.reach = reach(as_matrix(everything)) if self.metric == "euclidean" else None
            weights = [meta_of(each).get("views", 1) if self.weighted else 1 for each in everything]
            self.weights = np.array(weights) / sum(weights)
        for payload, _ in chosen:
            if id(payload) not in self.known:
                # Holding the payload keeps its `id` from being used again.
                self.known[id(payload)] = self.similarities(payload), payload
        worths = [scale * self.known[id(payload)][0] for payload, scale in chosen]
        return np.max(worths, axis=0) @ self.weights

    def similarities(self, payload):
        matrix = as_matrix([payload, *self.everything])
        if self.metric == "cosine":
            norms = np.linalg.norm(matrix, axis=1)
            exact = matrix[1:] @ matrix[0] / (norms[1:] * norms[0])
        else:
            exact = 1 - np.linalg.norm(matrix[1:] - matrix[0], axis=1) / self.reach
        return np.floor(255 * np.maximum(exact, 0) + 0.5) / 255


def log_det(chosen, everything, sigma=1, bandwidth=None):
    vectors, scales = (np.array(column, np.float64) for column in zip(*chosen, strict=True))
    if bandwidth is None:
        similarities = directions(vectors) @ directions(vectors).T
    else:
        distances = np.linalg.norm(vectors[:, None] - vectors[None], axis=2)
        similarities = np.exp(-(distances**2) / (2 * bandwidth**2))
    matrix = np.eye(len(chosen)) + np.outer(scales, scales) * similarities / sigma**2
    return np.linalg.slogdet(matrix).logabsdet


def root_of_count(lists):
    return math.sqrt(sum(map(len, lists))) + len(set().union(*lists))


class RootOfCount:
    def empty(self):
        return 0, frozenset()

    def add(self, state, data):
        return state[0] + len(data), state[1].union(data)

    def gains(self, state, candidates):
        count, seen = state
        return [
            math.sqrt(count + len(data)) - math.sqrt(count) + len(set(data) - seen)
            for data in candidates
        ]


def own(chosen, everything):
    return root_of_count([payload.value for payload, _ in chosen])


def _pick(choices, payload):
    """A choice that follows from the payload, so that a definition needs no more than that."""
    text = payload.tobytes() if isinstance(payload, np.ndarray) else repr(payload).encode()
    return choices[zlib.crc32(text) % len(choices)]


def time_of(payload):
    """The clock stands at 0."""
    return _pick([0.0, -5.0, -10.0, -13.0, -40.0], payload)


def meta_of(payload):
    return _pick([{"views": 0.8}, {"views": 1.2}, {}], payload)


def by_views(chosen, everything):
    weights = [meta_of(payload).get("views", 1) for payload in everything]
    return facility_location(chosen, everything, weights)


def faded(chosen, everything, rest, half_life):
    chosen = [(payload, scale * 2 ** (time_of(payload) / half_life)) for payload, scale in chosen]
    return rest(chosen, everything)


def plus_scores(chosen, everything, rest, weight):
    return rest(chosen, everything) + weight * sum(scale for _, scale in chosen)


class Case(NamedTuple):
    options: dict
    #: Draws a payload. Its items are numbered from `first`.
    draw: Callable
    #: f of some (payload, scale), given the payloads of the whole collection.
    definition: Callable
    scored: bool = True

    def scale(self, random):
        return float(random.choice([0, 0.3, 1, 1, 1, 2.5])) if self.scored else 1.0

    def with_score_weight(self, weight):
        definition = partial(plus_scores, rest=self.definition, weight=weight)
        return Case(self.options | {"score_weight": weight}, self.draw, definition)

    def with_half_life(self, half_life):
        definition = partial(faded, rest=self.definition, half_life=half_life)
        return Case(self.options | {"half_life": half_life}, self.draw, definition)


CASES = {
    "coverage": Case({"objective": "coverage"}, items, coverage, scored=False),
    "coverage-weighted": Case(
        {"objective": "coverage", "item_weights": WEIGHTS},
        strengths,
        partial(coverage, weights=WEIGHTS),
    ),
    "features-sqrt": Case({"objective": "features"}, items, partial(features, g=math.sqrt)),
    "features-log1p-weighted": Case(
        {"objective": "features", "saturation": "log1p", "item_weights": WEIGHTS},
        strengths,
        partial(features, g=math.log1p, weights=WEIGHTS),
    ),
    "features-cap": Case(
        {"objective": "features", "saturation": "cap", "cap": 2},
        strengths,
        partial(features, g=partial(min, 2)),
    ),
    "features-vectors-weighted": Case(
        {"objective": "features", "item_weights": WEIGHTS},
        non_negative,
        partial(features, g=math.sqrt, weights=WEIGHTS),
    ),
    "features-vectors-cap": Case(
        {"objective": "features", "saturation": "cap"},
        non_negative,
        partial(features, g=partial(min, 1)),
    ),
    "facility-location": Case(
        {"objective": "facility-location"}, signed, facility_location, scored=False
    ),
    "facility-location-scored": Case({"objective": "facility-location"}, signed, facility_location),
    "log-det": Case({"objective": "log-det", "sigma": 0.5}, signed, partial(log_det, sigma=0.5)),
    "log-det-rbf": Case(
        {"objective": "log-det", "kernel": "rbf", "bandwidth": 2},
        signed,
        partial(log_det, bandwidth=2),
    ),
    "own-function": Case({"objective": root_of_count}, data, own),
    "own-batched": Case({"objective": RootOfCount}, data, own),
}
_BY_VIEWS = Case({"objective": "facility-location", "weight": "views"}, signed, by_views)
#: The options that change f, each on some objective.
OPTION_CASES = {
    "coverage-score-weight-half-life": (
        CASES["coverage-weighted"].with_score_weight(2).with_half_life(10)
    ),
    "features-half-life": CASES["features-sqrt"].with_half_life(10),
    "facility-location-weight-score-weight": _BY_VIEWS.with_score_weight(0.05),
    "facility-location-euclidean-weight": Case(
        {"objective": "facility-location", "metric": "euclidean", "weight": "views"},
        on_a_grid,
        ByCloseness("euclidean", weighted=True),
    ),
    "facility-location-sparse": Case(
        {"objective": "facility-location"}, sparse, ByCloseness("cosine")
    ),
    "own-score-weight": CASES["own-batched"].with_score_weight(0.5),
}


class Stocked:
    """A table and an objective, driven as a collection does, beside a plain list of elements."""

    def __init__(self, case, size, seed=0, k=4):
        self.case, self.random = case, np.random.default_rng(seed)
        self.table, first = ElementTable(), payload_of(case.draw(self.random))
        self.table.begin(first)
        self.objective = create_objective(self.table, ObjectiveOptions(**case.options), k, first)
        #: The live handles; and the (payload, scale) and the id of every handle that there was.
        self.live, self.elements, self.ids = [], {}, {}
        self._everything = []
        self.change(self.draw(size))

    def draw(self, count, first=0):
        return [
            (self.case.draw(self.random, first), self.case.scale(self.random)) for _ in range(count)
        ]

    def change(self, arriving=(), leaving=(), rescored=None):
        """One refresh: store these (payload, scale), remove those handles, and set some scores.

        Returns the new handles: of the arrivals, and then of the rescored.
        """
        options = self.case.options
        written = {str(len(self.ids) + place): each for place, each in enumerate(arriving)}
        for id, (payload, scale) in written.items():
            meta = json.dumps(meta_of(payload)).encode() if "weight" in options else b""
            time = time_of(payload) if "half_life" in options else 0.0
            self.table.put(id, payload_of(payload), scale, meta, math.inf, time)
        for handle in leaving:
            self.table.remove(self.ids[handle])
        for handle, score in (rescored or {}).items():
            self.table.revise(self.ids[handle], {"score": score}, None)
            written[self.ids[handle]] = self.elements[handle][0], score
        delta, epoch = self.table.take_delta([]), self.objective.epoch
        self.objective.update(delta)
        added = [self.table.handles[id] for id in written]
        self.ids.update(zip(added, written, strict=True))
        self.elements.update(zip(added, written.values(), strict=True))
        self.live = sorted({*self.live, *added}.difference(leaving, rescored or ()))
        if self.objective.epoch != epoch:
            order = np.argsort(_hashes(self.ids[handle] for handle in self.live))
            self._everything = [self.elements[self.live[place]][0] for place in order]
        self._values = {}
        self.after_update(delta)
        return added

    def after_update(self, delta):
        """A subclass passes the delta on."""

    def some(self, count):
        return self.random.choice(self.live, count, replace=False).tolist()

    def solution_of(self, handles):
        solution = self.objective.solution()
        for handle in handles:
            solution.add(handle)
        return solution

    def f(self, handles):
        """The definition's value before fading. It is remembered until the next change."""
        key = tuple(dict.fromkeys(handles))
        if key not in self._values:
            chosen = [self.elements[handle] for handle in key]
            self._values[key] = self.case.definition(chosen, self._everything) if chosen else 0.0
        return self._values[key] / self.objective.fade


def keywords(payload):
    """A payload as `Shortlist.insert` takes it."""
    if isinstance(payload, Data):
        return {"data": payload.value}
    return {"vector" if isinstance(payload, np.ndarray) else "covers": payload}
