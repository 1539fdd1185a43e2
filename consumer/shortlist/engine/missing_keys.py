"""Warns of a rule whose key no element has, which would otherwise do nothing in silence."""

import logging
from collections.abc import Iterator
from typing import Any

from shortlist.engine.collection import Collection
from shortlist.store.meta import load_metas, values_at
from shortlist.suggestions import closest

log = logging.getLogger(__name__)

_SLICE = 1000


class MissingKeys:
    """Each key is reported once, however many collections lack it."""

    def __init__(self) -> None:
        self._reported: set[str] = set()

    def check(self, collection: Collection) -> None:
        """It looks once for each set of options, when the collection first has elements."""
        if not collection.unchecked_keys or not len(collection):
            return
        missing = [key for key in collection.unchecked_keys if key not in self._reported]
        collection.unchecked_keys, metas = (), []
        if not missing:
            return
        (texts,) = collection.table.columns("meta")
        for start in range(0, len(texts), _SLICE):
            metas = load_metas(texts[start : start + _SLICE].tolist())
            missing = [key for key in missing if values_at(metas, key).count(None) == len(metas)]
            if not missing:
                return
        for key in missing:
            self._reported.add(key)
            meant = closest(key, {path for meta in metas for path in _paths(meta)} - {key})
            advice = f"Did you mean {meant!r}?" if meant else "Rules read only the keys of meta."
            log.warning(
                "A rule names the key %r, which no element of the collection %r has so far. %s",
                key,
                collection.name,
                advice,
                extra={"collection": collection.name},
            )


def _paths(meta: Any) -> Iterator[str]:
    for key, value in meta.items() if isinstance(meta, dict) else ():
        yield key[:100]
        yield from (f"{key[:100]}.{inner}" for inner in _paths(value))
