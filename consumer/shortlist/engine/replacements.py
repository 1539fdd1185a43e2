"""Which member took over the elements of one that left."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shortlist.formats.changes import Removal
from shortlist.kernels.arrays import Handles


class Clusters(NamedTuple):
    """The elements of the objective's sample, each with the place of its nearest member."""

    members: list[str]
    #: The hashes of their ids, which outlast an update as a handle does not.
    references: Handles
    places: Handles


def with_replacements(
    removed: list[Removal], before: Clusters | None, after: Clusters | None
) -> list[Removal]:
    """A member has no replacement if none of its elements is still in the sample."""
    if not removed or before is None or after is None:
        return removed
    _, then, now = np.intersect1d(before.references, after.references, True, return_indices=True)
    old, new = before.places[then], after.places[now]
    place_of = {id: place for place, id in enumerate(before.members)}

    def replacement(id: str) -> str | None:
        votes = np.bincount(new[old == place_of.get(id, -1)])
        return after.members[votes.argmax()] if len(votes) else None

    return [replace(each, replaced_by=replacement(each.id)) for each in removed]
