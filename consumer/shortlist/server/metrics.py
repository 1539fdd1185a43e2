"""The server's metrics. docs/http.md explains them. No label holds users' text."""

import time
from collections.abc import Callable, Collection

import prometheus_client as prometheus
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from shortlist.server.shortlists import Shortlists
from shortlist.server.streams import Streams

METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_SECONDS = (0.001, 0.005, 0.025, 0.1, 0.25, 1.0, 2.5, 10.0)

prometheus.disable_created_metrics()  # type: ignore[no-untyped-call]


class Metrics:
    def __init__(self, shortlists: Shortlists, streams: Streams, name: str) -> None:
        self.registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=self.registry)
        self.requests = prometheus.Histogram(
            "shortlist_server_request_duration_seconds",
            "Time until an answer begins, by route and status code.",
            ("route", "code"),
            buckets=_SECONDS,
            registry=self.registry,
        )
        prometheus.Info(
            "shortlist_server_deployment", "Always 1; the label is --name.", registry=self.registry
        ).info({"name": name})
        self.gauge(
            "following",
            "1 while the server has caught up and Kafka answers, else 0.",
            lambda: shortlists.status != "no-broker",
        )
        self.gauge("collections", "Collections that have a shortlist.", lambda: len(shortlists))
        self.gauge("open_streams", "Open streams of changes.", lambda: streams.count)

    def gauge(self, name: str, help: str, read: Callable[[], float]) -> None:
        gauge = prometheus.Gauge(f"shortlist_server_{name}", help, registry=self.registry)
        gauge.set_function(read)

    def text(self) -> bytes:
        return prometheus.generate_latest(self.registry)


class Timing:
    """Counts and times every request. Paths that are no route share one label."""

    def __init__(self, app: ASGIApp, metrics: Metrics, routes: Collection[str]) -> None:
        self._app, self._requests, self._routes = app, metrics.requests, routes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = time.perf_counter()
        route = scope["path"] if scope["path"] in self._routes else "other"

        async def timed(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._requests.labels(route, message["status"]).observe(time.perf_counter() - began)
            await send(message)

        await self._app(scope, receive, timed)
