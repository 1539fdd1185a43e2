"""Files of events, for `produce` and `replay`."""

from shortlist.inputs.files.edges import read_graph
from shortlist.inputs.files.reading import read_events
from shortlist.inputs.files.text import UnreadableFile

__all__ = ["UnreadableFile", "read_events", "read_graph"]
