"""Telling a finished event from a record that the mapping flags are meant for.

`produce` sends finished events and `export` prints them, often under the worker's own config.
"""

from shortlist.inputs.mapping.fields import EVENT_FIELDS, FieldMap, Record
from shortlist.settings.input import InputSettings

# Unless a flag moves them, these reach the event as they are, and a condition on one still holds.
_CARRIED = ("id", "collection", "score", "time", "expires_at", "meta")


class Exemption:
    def __init__(self, settings: InputSettings, fields: FieldMap, *, cells: bool) -> None:
        self._foreign = any(_root(path) not in EVENT_FIELDS for path in fields.flags)
        moved = [path for field, path in fields.mapped.items() if path != field]
        self._needed = set(map(_root, (*moved, *settings.covers_field)))
        self._has_views = bool(fields.views)
        carried = (
            set(_CARRIED) - fields.mapped.keys() - ({"meta"} if settings.meta_fields else set())
        )
        conditions = tuple(str(each) for each in fields.conditions if _root(each.path) in carried)
        #: How an exempt record is read.
        self.fields = FieldMap(InputSettings(keep_if=conditions), cells=cells)

    def applies_to(self, record: Record) -> bool:
        """Whether the record is shaped as an event, and the flags speak of some other shape."""
        names = record.keys()
        if "op" not in names or "id" not in names or not names <= EVENT_FIELDS:
            return False
        if self._has_views:
            return "collection" in names or record["op"] == "delete"
        return self._foreign or not names >= self._needed


def _root(path: str) -> str:
    return path.partition(".")[0]
