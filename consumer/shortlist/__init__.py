"""Keeps the best k elements of a collection that never stops changing.

The public names are those below and those of `shortlist.testing`. Every other module is private.
"""

from shortlist.engine.explanation import Explanation
from shortlist.formats.changes import Change, Member, Removal
from shortlist.library.select import Picks, select
from shortlist.library.shortlist import Shortlist
from shortlist.objectives.custom import BatchedObjective

__all__ = [
    "BatchedObjective",
    "Change",
    "Explanation",
    "Member",
    "Picks",
    "Removal",
    "Shortlist",
    "select",
]

__version__ = "0.2.0"
