"""Reading the output topic, for the commands that show it."""

import time
from collections.abc import Generator, Iterator
from typing import NamedTuple

from shortlist.errors import Failure
from shortlist.formats.changes import ChangeRecord, decode_change
from shortlist.kafka.admin import Admin
from shortlist.kafka.clients import Clients
from shortlist.kafka.reading import read_topic
from shortlist.settings.kafka import KafkaSettings


class Published(NamedTuple):
    """A record of the output topic. Most are soon overtaken, so it is parsed only on demand."""

    collection: str
    value: bytes | None

    def parse(self) -> ChangeRecord | None:
        """Return the change, or None if the collection was dropped."""
        try:
            return None if self.value is None else decode_change(self.value)
        except ValueError:
            raise Failure(
                f"the record with the key '{self.collection}' is not a change: "
                "check --name and --output-topic"
            ) from None


def read_changes(kafka: KafkaSettings, *, follow: bool = False) -> Generator[Published | None]:
    """Yield every record so far, then None, and with `follow` go on, with None in each pause."""
    clients = Clients(kafka)
    admin, heard = Admin(clients), time.monotonic()
    for message in read_topic(clients, kafka.topics.output, follow=follow):
        if message is not None:
            yield Published((message.key() or b"").decode(errors="replace"), message.value())
            heard = time.monotonic()
            continue
        if follow and time.monotonic() - heard > clients.timeout:
            # A consumer waits for a lost broker in silence, which looks just like no news.
            with admin.asking("connect") as client:
                clients.connect(client, kafka.topics.output)
            heard = time.monotonic()
        yield None


def catch_up(records: Iterator[Published | None]) -> dict[str, Published]:
    """Read up to the present, and return each collection's last record, by name."""
    latest = {record.collection: record for record in iter(records.__next__, None)}
    return {name: latest[name] for name in sorted(latest) if latest[name].value is not None}
