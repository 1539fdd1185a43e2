"""`shortlist run`: the worker."""

import faulthandler
import gc
import logging
import os
import threading
import time

from shortlist.cli.command import command
from shortlist.cli.terminal import stop_request
from shortlist.settings.input import InputSettings
from shortlist.settings.kafka import KafkaSettings
from shortlist.settings.selection import SelectionSettings
from shortlist.settings.worker import WorkerSettings
from shortlist.telemetry import TelemetryServer, configure_logging
from shortlist.worker.gauges import telemetry_for
from shortlist.worker.health import Health
from shortlist.worker.start import run_worker

log = logging.getLogger(__name__)

_STDERR = 2


@command
def run(
    selection: SelectionSettings, kafka: KafkaSettings, worker: WorkerSettings, input: InputSettings
) -> None:
    """Run a worker: read events, keep each collection's shortlist, and publish its changes."""
    configure_logging(worker.log_level, worker.log_format)
    # A crash in native code, as in Kafka's client, would otherwise leave no trace.
    if not faulthandler.is_enabled():
        faulthandler.enable(_STDERR)
    # A batch is thousands of short-lived objects, which the default threshold would have the
    # collector walk again and again.
    gc.set_threshold(100_000, 10, 10)
    health = Health(worker.slots)
    telemetry = telemetry_for(health, worker.metrics_collections, kafka.name)
    host, port = worker.metrics_host, worker.metrics_port
    with (
        stop_request() as stop,
        TelemetryServer(telemetry.registry, health, port, host) as server,
    ):
        log.info("serving metrics at %s", server.url)
        threading.Thread(
            target=_bound_exit, args=(stop, worker.shutdown_timeout), daemon=True
        ).start()
        run_worker(kafka, worker, input, selection, stop=stop, health=health, telemetry=telemetry)
    log.info("stopped")


def _bound_exit(stop: threading.Event, seconds: float) -> None:
    """Closing a client takes no timeout, and a worker may end at any moment without loss."""
    stop.wait()
    time.sleep(seconds)
    log.warning("still not stopped after --shutdown-timeout, so exiting at once")
    os._exit(0)
