"""Collections: ids, replacement, expiry and changes, above a selector that sees only handles."""

from shortlist.engine.changes import Change, Member, Removal
from shortlist.engine.collection import Collection, Outcome, Summary
from shortlist.engine.collections import Collections
from shortlist.engine.options import Options

__all__ = [
    "Change",
    "Collection",
    "Collections",
    "Member",
    "Options",
    "Outcome",
    "Removal",
    "Summary",
]
