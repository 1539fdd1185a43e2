"""Stopping a worker whose flags name a field that its input does not have."""

from contextlib import closing

from shortlist.errors import Failure
from shortlist.inputs.decoding import Decoder
from shortlist.inputs.mapping.sightings import AT_THE_START, UNDER_WAY
from shortlist.kafka.clients import Clients
from shortlist.kafka.recent import read_recent

# The first look is enough for any common field. The second gives a rare one its chance.
_LOOKS = (1000, 100_000)


class UnknownPath(Failure):
    """No recent record has a path that a flag names."""


class PathCheck:
    def __init__(self, clients: Clients, decoder: Decoder) -> None:
        self._decoder, self._sightings = decoder, decoder.sightings
        self._clients, self._topic = clients, clients.settings.topics.input

    def at_the_start(self) -> None:
        if self._sightings.unseen:
            self._look(AT_THE_START)

    def before_a_checkpoint(self) -> None:
        """The topic may have had nothing to judge by at the start.

        This worker may be behind, or read only some partitions, so it looks at them all again.
        """
        if self._sightings.suspect(UNDER_WAY):
            self._look(UNDER_WAY)

    def _look(self, fewest: int) -> None:
        for count in _LOOKS:
            with closing(read_recent(self._clients, self._topic, count)) as batches:
                for records in batches:
                    waits = self._decoder.decode_all(records).obstacle
                    if waits or not self._sightings.unseen:
                        break
            if not (path := self._sightings.suspect(fewest)):
                return
            if count == _LOOKS[-1]:
                raise UnknownPath(self._sightings.explain(path, f"recent record of {self._topic}"))
