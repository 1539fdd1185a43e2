"""Compiling the kernels that some options can lead to, or loading them from Numba's cache.

Numba learns a kernel's argument types only from a call, so there is no way to compile but to run.
"""

import random
from collections.abc import Callable, Iterable
from typing import Any

from shortlist.constraints.marks import MarkBook
from shortlist.engine.collection import Collection
from shortlist.engine.options import Options
from shortlist.events import DEFAULT_COLLECTION, EventBatch, InvalidEvent, Mark, parse_event
from shortlist.events.commands import PINNED
from shortlist.objectives.catalogue import is_users_own

Record = dict[str, Any]

_ROUNDS, _INSERTS = 4, 16
_PAYLOADS: tuple[Callable[[random.Random], Record], ...] = (
    lambda rng: {"covers": rng.sample(range(200), 6)},
    lambda rng: {"covers": {f"item-{rng.randrange(200)}": rng.random() for _ in range(6)}},
    lambda rng: {"vector": [rng.random() ** 4 for _ in range(8)]},
    lambda _: {"data": 0},
)


def rehearse(all_options: Iterable[Options]) -> None:
    """Put made-up elements through a small collection for each kind of payload that these take."""
    for options in {each.digest: each for each in map(_in_small, all_options)}.values():
        for payload in _PAYLOADS:
            _churn(options, payload)


def _in_small(options: Options) -> Options:
    """Options that need the same kernels, and that a few made-up elements can satisfy."""
    return Options(
        k=4,
        sample_size=_INSERTS,
        # A user's own code must never see made-up data.
        objective=len if is_users_own(options.objective) else options.objective,
        maximizer=options.maximizer,
        metric=options.metric,
        kernel=options.kernel,
        saturation=options.saturation,
        score_weight=float(options.score_weight > 0),
        half_life=options.half_life and 1.0,
        weight=options.weight and "amount",
        item_weights=options.item_weights and {"0": 2.0},
        max_per=options.max_per and {"group": 2},
        min_per=options.min_per and {"group": {"0": 1}},
        budget=options.budget and 1.0,
        cost=options.cost and "amount",
    )


def _churn(options: Options, payload: Callable[[random.Random], Record]) -> None:
    """Grow, lose members, and shrink to nothing, so that tables are resized and compacted."""
    book, rng, ids = MarkBook(), random.Random(0), range(_ROUNDS * _INSERTS)
    collection = Collection(DEFAULT_COLLECTION, options, book=book)

    def refresh(records: Iterable[Record]) -> None:
        events = EventBatch.of(list(map(parse_event, records)))
        for at in range(len(events)):
            collection.apply(events, at, 0.0)
        collection.refresh(heartbeat=True)

    def insert(id: int) -> Record:
        return {"id": id, "meta": {"group": id % 3, "amount": rng.random() / 2}, **payload(rng)}

    try:
        refresh([insert(0)])
    except InvalidEvent:
        return
    for first in ids[::_INSERTS]:
        refresh(map(insert, ids[first : first + _INSERTS]))
        best, *_ = collection.published.members
        refresh([{"op": "update", "id": first, "score": 0.5}, {"op": "delete", "id": best}])
    last = collection.table.elements(list(collection.table)).id[-1]
    book.put(Mark(DEFAULT_COLLECTION, last, PINNED))
    collection.note_mark(last)
    for first in ids[::_INSERTS]:
        refresh({"op": "delete", "id": id} for id in ids[first : first + _INSERTS])
