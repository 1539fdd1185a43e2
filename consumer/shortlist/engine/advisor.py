"""Warns of options that would otherwise do nothing, or the wrong thing, in silence."""

import logging

from shortlist.engine import misfits
from shortlist.engine.collection import Collection
from shortlist.engine.missing_keys import MissingKeys

log = logging.getLogger(__name__)

_OF_OPTIONS = (misfits.idle_options, misfits.unmatched_weights)
_OF_ELEMENTS = (misfits.equal_directions, misfits.faint_scores)
#: The elements are looked at again when there are this many times as many, and at first
#: whenever there are more.
_GROWTH = 4


class Advisor:
    """Each kind of warning is given once, however many collections deserve it."""

    def __init__(self) -> None:
        self._missing_keys = MissingKeys()
        self._reported: set[str] = set()

    def check(self, collection: Collection) -> None:
        """It looks when a collection first has elements under its options, and as that grows."""
        self._missing_keys.check(collection)
        objective, seen = collection.selection.objective, collection.advised_size
        if objective is None or len(collection) < (_GROWTH * seen if seen > _GROWTH else seen + 1):
            return
        collection.advised_size = len(collection)
        for find in _OF_ELEMENTS if seen else _OF_OPTIONS + _OF_ELEMENTS:
            for kind, message in find(collection.name, objective, collection.options):
                if kind not in self._reported:
                    self._reported.add(kind)
                    log.warning("%s", message, extra={"collection": collection.name})
