"""Closing a client takes no timeout, and one that has lost its brokers may never finish."""

import logging
import threading
from collections.abc import Callable

from confluent_kafka import KafkaException

log = logging.getLogger(__name__)


def close_within(seconds: float, close: Callable[[], object]) -> None:
    """Call `close` in a thread, which is left behind if it takes longer than this."""

    def run() -> None:
        try:
            close()
        except KafkaException as exception:
            log.debug("a client failed as it closed: %s", exception)

    closer = threading.Thread(target=run, name="close", daemon=True)
    closer.start()
    closer.join(seconds)
