"""Finds options that do nothing for a collection, or that do not suit its elements."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shortlist.engine.options import Options
from shortlist.events.payloads import load_covers
from shortlist.objectives.protocol import Objective
from shortlist.store.table import ElementTable

_DEFAULTS = Options()
_BUILT_IN = ("coverage", "features", "facility-location", "log-det")
#: The objectives that read each option. `weight` and `half_life` are refused by the others.
_READERS = {
    "score_power": _BUILT_IN,
    "item_weights": ("coverage", "features"),
    "saturation": ("features",),
    "cap": ("features",),
    "metric": ("facility-location",),
    "sample_size": ("facility-location",),
    "kernel": ("log-det",),
    "bandwidth": ("log-det",),
    "sigma": ("log-det",),
}
#: Options that are read only while another has this value.
_NEEDS = {"cap": ("saturation", "cap"), "bandwidth": ("kernel", "rbf")}
#: What was probably meant by an option, under an objective that does not read it.
_MEANT = {
    ("kernel", "facility-location"): " To compare by distance, use --metric euclidean.",
    ("metric", "log-det"): " To compare by distance, use --kernel rbf.",
}

#: In a longer table of item weights, some that match nothing yet are normal.
_FEW_WEIGHTS = 20
#: The search for items stops after so many, so that it never holds up a worker.
_MOST_ITEMS = 200_000
_LOOKED_AT = 128
#: Below this ratio of scale to σ, an exact copy gains at least 94% of what a new direction does.
_FAINT = 0.25


class Misfit(NamedTuple):
    #: Misfits of one kind are reported once.
    kind: str
    message: str


def idle_options(name: str, objective: Objective, options: Options) -> Iterator[Misfit]:
    chosen = getattr(objective, "name", "your own")
    for option, readers in _READERS.items():
        if getattr(options, option) in (getattr(_DEFAULTS, option), {}):
            continue
        start = f"{_flag(option)} has no effect on the collection {name!r}"
        other, wanted = _NEEDS.get(option, ("", ""))
        if chosen not in readers:
            rest = f"whose objective is {chosen}. It applies only to {', '.join(readers)}."
            yield Misfit(option, f"{start}, {rest}{_MEANT.get((option, chosen), '')}")
        elif other and getattr(options, other) != wanted:
            yield Misfit(option, f"{start}. It applies only with {_flag(other)} {wanted}.")


def unmatched_weights(name: str, objective: Objective, options: Options) -> Iterator[Misfit]:
    weights = options.item_weights
    if not weights or getattr(objective, "name", "") not in _READERS["item_weights"]:
        return
    if (items := _items(objective)) is None:
        return
    unmatched = [item for item in weights if item not in items]
    patterns = [item for item in unmatched if "*" in item]
    if patterns or len(unmatched) == len(weights) or (unmatched and len(weights) <= _FEW_WEIGHTS):
        more = f" (and {len(unmatched) - 1:,} more)" if len(unmatched) > 1 else ""
        yield Misfit(
            "unmatched weights",
            f"--item-weights names the item {(patterns or unmatched)[0][:100]!r}{more}, which no"
            f" element of the collection {name!r} has so far. A weight applies only to the item of"
            " exactly that name, and * is no wildcard.",
        )


def equal_directions(name: str, objective: Objective, options: Options) -> Iterator[Misfit]:
    """Some near copies are normal, so nearly every vector must have many that round to it."""
    if getattr(objective, "name", "") != "facility-location" or options.metric != "cosine":
        return
    # They load Numba, which commands that select nothing should not have to wait for.
    from shortlist.kernels.cosines import LEVELS
    from shortlist.objectives.closeness import closeness_to

    table = objective.table
    distinct = np.array(_distinct(table), np.int64)
    if len(distinct) < 3:
        return
    are_equal = closeness_to(table.payloads, "cosine", distinct)(distinct) >= 1 - 0.5 / LEVELS
    shares = (are_equal.sum(axis=1) - 1) / (len(distinct) - 1)
    if np.mean(shares > 0) >= 0.9 and shares.mean() >= min(0.5, 2 / options.k):
        yield Misfit(
            "equal directions",
            f"Many different vectors of the collection {name!r} point in so nearly the same"
            f" direction that their cosines round to 1 ({shares.mean():.0%} of the pairs tried)."
            " The members and the bound then say little. For coordinates or measurements, use"
            " --metric euclidean (in the library, metric='euclidean').",
        )


def faint_scores(name: str, objective: Objective, options: Options) -> Iterator[Misfit]:
    if getattr(objective, "name", "") != "log-det":
        return
    (scores,) = objective.table.columns("score")
    first = max(0, len(scores) - options.k)
    usual = float(np.median(np.partition(scores, first)[first:] ** options.score_power))
    if 0 < usual < _FAINT * options.sigma:
        yield Misfit(
            "faint scores",
            f"The best scores of the collection {name!r}, raised to --score-power, are about"
            f" {usual:.2g}, far below --sigma ({options.sigma:g}). log-det then follows the scores"
            f" alone, and may choose exact copies. Use --sigma {usual:.2g} or less.",
        )


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _items(objective: Objective) -> set[str] | None:
    """The names of the live items, or None if there are too many."""
    if dimension := getattr(objective, "dimension", 0):
        return set(map(str, range(dimension)))
    objective.table.flush()
    interner = objective.table.payloads.interner  # type: ignore[attr-defined]
    live = np.flatnonzero(interner.tenures & 1).astype(np.uint32)
    return set(load_covers(interner.names(live))) if len(live) <= _MOST_ITEMS else None


def _distinct(table: ElementTable) -> list[int]:
    """The handles of some elements from all over the table, no two with the same payload."""
    table.flush()
    live = table.live.since()
    spread = live[:: -(-len(live) // _LOOKED_AT)].tolist()
    return list({bytes(table.payloads.read(handle)): handle for handle in spread}.values())  # type: ignore[arg-type]
