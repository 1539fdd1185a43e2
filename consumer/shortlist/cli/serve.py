"""`shortlist serve`: the HTTP API and the page."""

import logging
import time

from shortlist.cli.command import command
from shortlist.cli.terminal import stop_request
from shortlist.server.running import serving
from shortlist.settings.input import InputSettings
from shortlist.settings.kafka import KafkaSettings
from shortlist.settings.server import ServerSettings
from shortlist.settings.worker import LogSettings
from shortlist.telemetry import configure_logging

log = logging.getLogger(__name__)


@command
def serve(
    server: ServerSettings, kafka: KafkaSettings, logs: LogSettings, input: InputSettings
) -> None:
    """Serve a deployment's shortlists over HTTP, with a page that follows them live.

    The server keeps nothing on disk and joins no consumer group. It reads the events that are
    posted to it as `shortlist produce` reads a file, under the input settings.
    """
    configure_logging(logs.log_level, logs.log_format)
    with stop_request() as stop, serving(server, kafka, input) as running:
        log.info("serving the page at %s", running.url)
        while not stop.is_set():
            running.check()
            # Not `stop.wait`: it holds a lock that a signal handler needs to set the event.
            time.sleep(0.1)
    log.info("stopped")
