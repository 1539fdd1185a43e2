"""A small collection between events, without all that can be worked out again."""

from collections.abc import Callable
from typing import NamedTuple

from shortlist.engine.collection import Collection
from shortlist.engine.replacements import Clusters
from shortlist.events import Elements
from shortlist.formats.changes import Member
from shortlist.objectives.custom import Custom
from shortlist.store.table import ElementTable

#: Makes the collection of this name around a table, with its options and its counters.
NewCollection = Callable[[str, ElementTable], Collection]
#: With more elements than this, they take more memory as Python objects than in a table.
_MOST_ELEMENTS = 16
#: These take every element that fits, whatever came before. The paper's remember deleted ones.
_FORGETFUL = ("refined", "greedy")


def can_rest(collection: Collection) -> bool:
    """While every element is a member, there is no choice that its selection has to remember."""
    return (
        0 < collection.table.stored == len(collection.published.members) <= _MOST_ELEMENTS
        and not collection.table.hidden
        and collection.options.maximizer in _FORGETFUL
        # Making a user's objective again runs the user's code, which may fail or take long.
        and not isinstance(collection.selection.objective, Custom)
    )


class Resting(NamedTuple):
    elements: Elements
    members: tuple[Member, ...]
    clusters: Clusters | None
    advised_size: int

    @classmethod
    def of(cls, collection: Collection) -> "Resting":
        """Its last change and its stored records must be up to date."""
        members, clusters = collection.published.members.values(), collection.selection.clusters
        return cls(collection.table.pack(), tuple(members), clusters, collection.advised_size)

    def view(self, name: str, new_collection: NewCollection) -> Collection:
        """A collection from which to read the elements and the last members."""
        table = ElementTable()
        table.unpack(self.elements)
        collection = new_collection(name, table)
        collection.published.members = {member.id: member for member in self.members}
        return collection

    def wake(self, name: str, new_collection: NewCollection) -> Collection:
        collection, first = self.view(name, new_collection), self.elements.payload[0]
        collection.table.flush()
        collection.advised_size = self.advised_size
        selection = collection.selection
        selection.begin(first)
        selection.chosen, selection.clusters = list(collection.published.members), self.clusters
        selection.start_over()
        return collection
