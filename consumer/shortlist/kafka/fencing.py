"""Telling whether the brokers can fence a worker that has lost its slots.

That takes KIP-447, which came with Kafka 2.5: a transaction's offsets carry the group's generation.
librdkafka leaves the generation out for an older broker, and says nothing. It shows the versions
that a broker supports only in its debug log.
"""

import logging
import re

from shortlist.kafka.clients import Clients

log = logging.getLogger(__name__)

_SUPPORTED = re.compile(r"ApiKey TxnOffsetCommit \(28\) Versions \d+\.\.(\d+)")
_FIRST_WITH_GENERATION = 3


class _Versions:
    """Stands in for a logger, and notes the newest version that each connection was offered."""

    def __init__(self) -> None:
        self.newest: list[int] = []

    def log(self, _level: int, message: str, *arguments: object) -> None:
        if found := _SUPPORTED.search(message % arguments):
            self.newest.append(int(found[1]))


def warn_without_fencing(clients: Clients) -> None:
    """Only a warning, because a deployment that never has two workers at once loses nothing."""
    versions = _Versions()
    probe = clients.admin({"debug": "feature", "logger": versions})
    clients.connect(probe, clients.settings.topics.routed)
    probe.poll(0)
    if any(version < _FIRST_WITH_GENERATION for version in versions.newest):
        log.warning(
            "Kafka at %s lacks KIP-447 (Kafka 2.5), so it cannot fence a worker that has lost its "
            "slots, and events may be applied twice or lost. Upgrade the brokers, and until then "
            "never run two workers at once",
            clients.settings.bootstrap_servers,
        )
