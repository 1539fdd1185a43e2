"""Starting a worker: refuse what cannot work, wait for Kafka, and start over after a fault."""

import gc
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from confluent_kafka import KafkaException

from shortlist.inputs.embedding import embedder_for
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import GaveUp, MissingTopic, Transient
from shortlist.kafka.topics import Administration, TopicAdministration
from shortlist.settings.input import InputSettings
from shortlist.settings.kafka import KafkaSettings
from shortlist.settings.selection import SelectionSettings
from shortlist.settings.worker import WorkerSettings
from shortlist.telemetry import Telemetry
from shortlist.worker.health import Health
from shortlist.worker.loop import Handover, Worker
from shortlist.worker.options import check_selection
from shortlist.worker.warm_up import warm_up

log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.5
_REMIND_SECONDS = 10.0
_SPACING_SECONDS = 1.0, 30.0
_LEFT_UNDONE = "the next worker repeats the last checkpoint's work"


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

    Raises `Failure` only for what a person must mend. An outage is waited out. After any other
    fault the worker starts over, with new clients and from its last checkpoints.
    """
    check_selection(selection, input)
    embedder_for(input, threads=1)  # A missing model must not wait for the brokers to be told.
    clients = Clients(kafka)
    administration = administration or TopicAdministration(clients, worker)
    warm_up(selection.all_options, health, stop)
    handover, spacing, logged, remind_at = Handover(), 0.0, "", 0.0
    while not stop.is_set():
        began, running = time.monotonic(), None
        try:
            with _breakdowns_explained(clients):
                with health.loop.phase("poll"):
                    running = Worker(
                        clients,
                        worker,
                        input,
                        selection,
                        administration,
                        health,
                        telemetry,
                        stop,
                        handover,
                    )
                log.info("reading %s at %s", kafka.topics.input, kafka.bootstrap_servers)
                logged = ""
                running.run()
        except GaveUp:
            log.warning("Kafka does not answer, so %s", _LEFT_UNDONE)
            return
        except (Transient, MissingTopic) as problem:
            if running is None:
                # A token provider fails at once, and would fill the log.
                if str(problem) != logged or time.monotonic() >= remind_at:
                    logged, remind_at = str(problem), time.monotonic() + _REMIND_SECONDS
                    log.warning("%s; still trying", logged)
                # Another id may have another coordinator, which answers.
                handover, pause = handover._replace(transactional_id=None), _RETRY_SECONDS
            elif isinstance(problem, MissingTopic):
                raise  # To start over would create it anew, and hide what was lost with it.
            elif stop.is_set():
                log.warning("%s, so %s", problem, _LEFT_UNDONE)
                return
            else:
                lasted = time.monotonic() - began
                handover, spacing = running.handover, next_spacing(spacing, lasted)
                pause = max(0.0, spacing - lasted)
                telemetry.started_over()
                log.warning("%s. Nothing is lost: starting over in %.0f s", problem, pause)
        else:
            return
        if running is not None:
            # Its collections must be gone before the next worker restores them.
            del running
            gc.collect()
        _rest(pause, stop, health)


def next_spacing(last: float, lasted: float) -> float:
    """The least time from a failed worker's start to the next. Each start costs a rebalance.

    >>> next_spacing(0, 0.1), next_spacing(4, 0.1), next_spacing(30, 0.1), next_spacing(30, 600)
    (1.0, 8.0, 30.0, 1.0)
    """
    least, most = _SPACING_SECONDS
    return least if lasted > most else min(most, max(least, 2.0 * last))


@contextmanager
def _breakdowns_explained(clients: Clients) -> Iterator[None]:
    """Once a client has failed for good, any of its calls may raise."""
    try:
        yield
    except KafkaException as exception:
        raise clients.explain_breakdown(exception.args[0], "use Kafka") from None


def _rest(seconds: float, stop: threading.Event, health: Health) -> None:
    until = time.monotonic() + seconds
    with health.loop.phase("poll"):
        while time.monotonic() < until and not stop.is_set():
            # Not `stop.wait`: it holds a lock that a signal handler needs to set the event.
            time.sleep(0.05)
