"""Asks after the brokers and the workers, since a silent topic looks the same without either."""

import logging
import threading
from collections.abc import Callable
from contextlib import closing

from confluent_kafka import ConsumerGroupState

from shortlist.kafka.admin import Admin
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import KafkaProblem
from shortlist.kafka.offsets import Offsets

log = logging.getLogger(__name__)

_INTERVAL_SECONDS = 2.0


class Monitor:
    def __init__(
        self,
        clients: Clients,
        report: Callable[[bool, bool], object],
        on_new_topic: Callable[[], object],
    ) -> None:
        """`report` is told whether the brokers answer, and whether there are workers."""
        self._clients, self._report, self._on_new_topic = clients, report, on_new_topic
        self._topic = clients.settings.topics.output
        self._admin = Admin(clients)
        self._ends: dict[int, int] = {}
        self._answered = False

    def run(self, stop: threading.Event) -> None:
        with closing(Offsets(self._clients)) as offsets:
            while not stop.is_set():
                answers = self._brokers_answer(offsets)
                self._report(answers, answers and self._has_workers())
                stop.wait(_INTERVAL_SECONDS)

    def _brokers_answer(self, offsets: Offsets) -> bool:
        try:
            self._compare(offsets.ends(self._topic, offsets.partitions(self._topic)))
        except KafkaProblem as problem:
            if self._answered:
                log.warning("%s; serving the last shortlists meanwhile", problem)
            self._answered = False
        else:
            self._answered = True
        return self._answered

    def _compare(self, ends: dict[int, int]) -> None:
        before, self._ends = self._ends, ends
        if before and (before.keys() != ends.keys() or any(ends[n] < before[n] for n in ends)):
            log.warning("topic %s was created anew or repartitioned; reading it again", self._topic)
            self._on_new_topic()

    def _has_workers(self) -> bool:
        """True unless Kafka says that the group is empty, which takes the right to describe it.

        Groups are listed, because the client's calls about a single group go through its
        coordinator, and one of those crashes the process when the coordinator has moved.
        """
        try:
            with self._admin.asking("list the groups") as admin:
                listing = admin.list_consumer_groups(
                    states={ConsumerGroupState.EMPTY},
                    request_timeout=self._clients.allowance(_INTERVAL_SECONDS),
                )
                empty = self._admin.answer(listing)
        except KafkaProblem:
            return True
        return all(group.group_id != self._clients.settings.group_id for group in empty.valid)
