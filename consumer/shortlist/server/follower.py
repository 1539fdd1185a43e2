"""Reads the output topic from its beginning, and then follows it."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import closing

from confluent_kafka import Message

from shortlist.events import shown
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import KafkaProblem
from shortlist.kafka.reading import read_topic
from shortlist.server.shortlists import LastChange, Shortlists

log = logging.getLogger(__name__)

#: Has the event loop's thread call a function with some arguments.
Post = Callable[..., object]

_RETRY_SECONDS = 1.0


class OutputFollower:
    def __init__(
        self, clients: Clients, shortlists: Shortlists, post: Post, stop: threading.Event
    ) -> None:
        self._clients, self._shortlists, self._post, self._stop = clients, shortlists, post, stop
        self._topic = clients.settings.topics.output
        self._must_start_over = False

    def run(self) -> None:
        """Follow until told to stop. Every problem with Kafka is waited out."""
        logged = None
        while not self._stop.is_set():
            self._must_start_over = False
            try:
                with closing(read_topic(self._clients, self._topic, follow=True)) as messages:
                    self._follow(messages)
                logged = None
            except KafkaProblem as problem:
                if type(problem) is not logged:
                    log.warning("%s; still trying", problem)
                logged = type(problem)
                self._post(self._shortlists.interrupted, str(problem))
                self._stop.wait(_RETRY_SECONDS)

    def start_over(self) -> None:
        """Any thread may call this."""
        self._must_start_over = True

    @property
    def _is_done(self) -> bool:
        return self._must_start_over or self._stop.is_set()

    def _follow(self, messages: Iterator[Message | None]) -> None:
        # Most old records are overtaken, so only each collection's last is parsed.
        records: dict[bytes | None, bytes | None] = {}
        for old in iter(messages.__next__, None):
            records[old.key()] = old.value()
            if self._is_done:
                return
        changes = {name: last for name, last in self._parse(records) if last}
        self._post(self._shortlists.caught_up, changes)
        log.info("following %s, which has %d collections", self._topic, len(changes))
        del records, changes
        for message in messages:
            if self._is_done:
                return
            if message is not None:
                for name, change in self._parse({message.key(): message.value()}):
                    self._post(self._shortlists.put, name, change)

    def _parse(
        self, records: dict[bytes | None, bytes | None]
    ) -> Iterator[tuple[str, LastChange | None]]:
        for key, value in records.items():
            name = (key or b"").decode(errors="replace")
            try:
                yield name, None if value is None else LastChange(value)
            except ValueError:
                log.warning("the record of %s with key %s is no change", self._topic, shown(name))
