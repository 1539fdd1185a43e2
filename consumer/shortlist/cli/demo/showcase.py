"""The demo's collections for the page: small and slow, so that a person can judge them by eye."""

import itertools
from collections.abc import Iterator

from shortlist.cli.demo import shop, tickets
from shortlist.cli.streams import Record, paced
from shortlist.settings.selection import SelectionSettings

NAMES = (shop.NAME, tickets.NAME)

_EVENTS_A_SECOND = 6


def suits(selection: SelectionSettings) -> bool:
    """Any other setting would reach these collections too, and might not fit their elements."""
    return selection.model_fields_set <= {"k", "seed"}


def with_options(selection: SelectionSettings) -> SelectionSettings:
    tables = [{"match": shop.NAME, **shop.OPTIONS}, {"match": tickets.NAME, **tickets.OPTIONS}]
    given = selection.model_dump(exclude_unset=True)
    return SelectionSettings.model_validate(given | {"collections": tables})


def batches(seed: int) -> Iterator[list[Record]]:
    """What the collections open with, at once, and then a steady trickle without end."""
    (stock, sales), (backlog, arrivals) = shop.traffic(seed), tickets.traffic(seed)
    yield stock + backlog
    turns = itertools.cycle([sales, arrivals, arrivals])
    yield from paced(map(next, turns), _EVENTS_A_SECOND)
