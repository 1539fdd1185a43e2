"""Starting a worker: refuse what cannot work, wait for the brokers, and run until told to stop."""

import logging
import threading
import time

from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import GaveUp, MissingTopic, StuckClient, Unreachable
from shortlist.kafka.topics import Administration, TopicAdministration
from shortlist.settings.input import InputSettings
from shortlist.settings.kafka import KafkaSettings
from shortlist.settings.selection import SelectionSettings
from shortlist.settings.worker import WorkerSettings
from shortlist.telemetry import Telemetry
from shortlist.worker.health import Health
from shortlist.worker.loop import Worker
from shortlist.worker.options import check_selection

log = logging.getLogger(__name__)


def run_worker(
    kafka: KafkaSettings,
    worker: WorkerSettings,
    input: InputSettings,
    selection: SelectionSettings,
    *,
    stop: threading.Event,
    health: Health,
    telemetry: Telemetry,
    administration: Administration | None = None,
) -> None:
    """Work until `stop` is set, then take a last checkpoint and leave the group.

    Raises `Failure` when going on would lose or double data. An outage is waited out.
    """
    check_selection(selection, input)
    clients = Clients(kafka)
    administration = administration or TopicAdministration(clients, worker)
    try:
        while not stop.is_set():
            try:
                with health.loop.phase("poll"):
                    ready = Worker(
                        clients, worker, input, selection, administration, health, telemetry, stop
                    )
            except (Unreachable, StuckClient, MissingTopic) as problem:
                log.warning("%s; still trying", problem)
                # Not `stop.wait`: it holds a lock that a signal handler needs to set the event.
                time.sleep(0.5)
            else:
                log.info("reading %s at %s", kafka.topics.input, kafka.bootstrap_servers)
                try:
                    ready.run()
                except StuckClient as problem:
                    log.warning("%s; starting over", problem)
    except GaveUp:
        log.warning("Kafka does not answer, so the next worker repeats the last checkpoint's work")
