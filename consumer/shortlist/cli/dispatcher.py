"""Sends a file's events and commands to their two topics, to apply in the file's order."""

from contextlib import ExitStack, closing
from typing import Self

from shortlist.cli.sender import Sender
from shortlist.cli.terminal import note
from shortlist.cli.waiting import wait_for_workers
from shortlist.events import Command, Event, Mark
from shortlist.formats.events import encode_command, encode_event
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import Denied
from shortlist.kafka.offsets import Offsets
from shortlist.kafka.topics import create_topics
from shortlist.settings.worker import TopicSettings


class Dispatcher:
    """Kafka keeps no order between topics. So before a line goes to one, the workers must have
    read the earlier lines on the other. Marks need no such wait: they belong to ids, not elements.
    """

    def __init__(
        self, clients: Clients, shape: TopicSettings, key_by: str, *, has_views: bool
    ) -> None:
        self._clients, self._shape, self._key_by = clients, shape, key_by
        self._topics, self._has_views = clients.settings.topics, has_views
        self._senders: dict[str, Sender] = {}
        self._stack = ExitStack()
        #: The topic whose last lines the workers may not have read.
        self._unread: str | None = None
        self._has_workers = True

    def __enter__(self) -> Self:
        self._sender(self._topics.input)
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def send(self, line: Event | Command) -> None:
        if isinstance(line, Event):
            value = encode_event(line, named=self._has_views)
            self._turn_to(self._topics.input).send(getattr(line, self._key_by), value)
        else:
            reach = self._sender if isinstance(line, Mark) else self._turn_to
            reach(self._topics.control).send(line.collection, encode_command(line))

    def wait_until_applied(self, patience: float) -> bool:
        """Call it once all is sent. False if the workers make no progress for so many seconds."""
        with closing(Offsets(self._clients)) as offsets:
            stages = [*self._senders, self._topics.routed]
            return all(wait_for_workers(offsets, topic, patience) for topic in stages)

    def _turn_to(self, topic: str) -> Sender:
        if self._unread not in (None, topic) and self._has_workers:
            self._await_workers(str(self._unread))
        self._unread = topic
        return self._sender(topic)

    def _await_workers(self, topic: str) -> None:
        self._senders[topic].flush()
        try:
            with closing(Offsets(self._clients)) as offsets:
                self._has_workers = wait_for_workers(offsets, topic, self._clients.timeout)
            cause = f"no worker reads {topic}"
        except Denied as denial:
            self._has_workers, cause = False, str(denial)
        if not self._has_workers:
            note(f"warning: `configure` and `drop` may not apply in the file's order: {cause}")

    def _sender(self, topic: str) -> Sender:
        if topic not in self._senders:
            for name in create_topics(self._clients, self._shape, topic):
                note(f"Created the topic {name}.")
            self._senders[topic] = self._stack.enter_context(Sender(self._clients, topic))
        return self._senders[topic]
