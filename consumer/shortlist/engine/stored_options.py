"""The options under which a slot's collections choose, for readers that have no config.

They are stored under their digest, which every collection's counters name. So collections that
have the same options share the records, and a release that ignores them leaves none wrong.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from shortlist.engine.options import Options
from shortlist.formats import state
from shortlist.formats.records import Record, UnreadableRecord
from shortlist.formats.state import Counters
from shortlist.objectives.catalogue import OBJECTIVES

#: Stands for an objective of the user's own. A reader imports nothing that a record names.
CUSTOM = "custom"

_DEFAULTS = {option.name: option.default for option in fields(Options)}


class StoredOptions:
    def __init__(self) -> None:
        # By digest and then by key, the parts of each. A writer needs only the keys.
        self._parts: dict[str, dict[bytes, bytes]] = {}
        self._users: Counter[str] = Counter()

    def add(self, key: bytes, value: bytes | None) -> None:
        parts = self._parts.setdefault(digest := state.digest_in(key), {})
        parts[key] = value or b""
        if value is None:
            del parts[key]
            if not parts:
                del self._parts[digest]

    def use(self, digest: str, options: Options) -> list[Record]:
        """Count a collection whose counters name a digest, and store its options if need be."""
        self._users[digest] += 1
        if digest in self._parts or digest != options.digest:
            return []
        records = state.encode_options(digest, as_stored(options))
        self._parts[digest] = {key: b"" for key, _ in records}
        return list(records)

    def release(self, digest: str) -> list[Record]:
        """Undo a `use`. Options that no collection has any more get their tombstones."""
        self._users[digest] -= 1
        if self._users[digest] > 0:
            return []
        del self._users[digest]
        return [(key, None) for key in self._parts.pop(digest, ())]

    def release_unused(self) -> list[Record]:
        """The tombstones of those that a worker of release 0.1.0 has left behind."""
        unused = sorted(self._parts.keys() - self._users.keys())
        return [tombstone for digest in unused for tombstone in self.release(digest)]

    def read(self, counters: Counters) -> dict[str, Any] | None:
        """The options that differ from their defaults, or None if they are not stored."""
        if (parts := self._parts.get(counters.options)) is None:
            return None
        limits = {"window": counters.window, "ttl": counters.ttl}
        chosen = state.decode_options([parts[key] for key in sorted(parts)])
        if unknown := chosen.keys() - _DEFAULTS.keys():
            raise UnreadableRecord(
                f"the collection has the option {min(unknown)!r}, which this release does not know:"
                " its worker is of a newer release, so run that one"
            )
        if not _is_built_in(chosen.get("objective", "auto")):
            chosen["objective"] = CUSTOM
        return chosen | {name: limit for name, limit in limits.items() if limit is not None}


def as_stored(options: Options) -> dict[str, Any]:
    chosen = options.chosen
    return chosen if _is_built_in(options.objective) else chosen | {"objective": CUSTOM}


def options_of(stored: Mapping[str, Any]) -> Options:
    """Of what `read` gave. In place of a user's own objective they have the default."""
    is_custom = stored.get("objective") == CUSTOM
    return Options(**{**stored, "objective": "auto"} if is_custom else stored)


def _is_built_in(objective: object) -> bool:
    return isinstance(objective, str) and objective in ("auto", *OBJECTIVES)
