"""A collection's members, and all that is needed to answer questions about them."""

from typing import NamedTuple

from shortlist.constraints.marks import Marks
from shortlist.constraints.roster import Roster
from shortlist.engine.options import Options
from shortlist.kernels.arrays import Handles
from shortlist.objectives.protocol import Objective
from shortlist.store.table import ElementTable


class Lineup(NamedTuple):
    """The roster and the objective have caught up with the table. It holds until that changes."""

    table: ElementTable
    options: Options
    marks: Marks
    roster: Roster
    #: None if the collection is empty, or if f is a user's code that this process does not run.
    objective: Objective | None
    members: Handles

    def ids(self, handles: Handles) -> list[str]:
        ids: list[str] = self.table.column("id", handles).tolist()
        return ids
