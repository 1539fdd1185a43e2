"""Noticing that one client has lost the brokers for good.

A broker that is stopping or starting can answer with an empty list of brokers. librdkafka then
drops all that it knew, and may never connect or fetch again (its issue 5301). It reports this like
any outage, so the sign is that its statistics show no connection while other clients get answers.
"""

import math
import time
from typing import Any

import orjson

from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import StuckClient

_REPORT_MS = 2000
# Several times as long as a sound client waits between its tries to connect.
_PATIENCE_SECONDS = 10.0


class ConnectionWatchdog:
    """Watches one client, which is made with `properties`. Reports pile up unless it is polled."""

    def __init__(self, clients: Clients) -> None:
        self._clients = clients
        self._cut_off_since = math.inf
        self.properties = {"statistics.interval.ms": _REPORT_MS, "stats_cb": self._read}

    @property
    def cut_off(self) -> bool:
        return self._cut_off_since < math.inf

    def check(self) -> None:
        patience = self._clients.allowance(_PATIENCE_SECONDS)
        if self._clients.broker_health.seconds_since(self._cut_off_since) > patience:
            raise StuckClient("a client has lost its brokers, though Kafka answers others")

    def _read(self, statistics: str) -> None:
        if _is_connected(orjson.loads(statistics)):
            self._cut_off_since = math.inf
        else:
            self._cut_off_since = min(self._cut_off_since, time.monotonic())


def _is_connected(statistics: dict[str, Any]) -> bool:
    """Whether some broker is up, and each wanted partition that has a leader is being fetched."""
    return any(broker["state"] == "UP" for broker in statistics["brokers"].values()) and not any(
        partition["desired"] and partition["broker"] < 0 <= partition["leader"]
        for topic in statistics["topics"].values()
        for partition in topic["partitions"].values()
    )
