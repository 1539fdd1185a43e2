"""The HTTP server for /metrics, /healthz and /readyz."""

import logging
import socket
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Protocol, Self

from prometheus_client import CollectorRegistry, generate_latest

log = logging.getLogger(__name__)

_TEXT = "text/plain; charset=utf-8"
_METRICS = "text/plain; version=0.0.4; charset=utf-8"


class Probes(Protocol):
    """Each gives the reason, or None if all is well."""

    def why_not_live(self) -> str | None: ...

    def why_not_ready(self) -> str | None: ...


class CannotListen(OSError):
    """The port is taken, or the address is not this machine's."""


class TelemetryServer(ThreadingTCPServer):
    """Answers in threads of its own, inside a `with` block.

    Port 0 takes any free port. An empty host means every address, IPv4 and IPv6.
    """

    allow_reuse_address = True
    daemon_threads = True

    def __init__(
        self, registry: CollectorRegistry, probes: Probes, port: int, host: str = ""
    ) -> None:
        self.registry, self.probes = registry, probes
        self._host = host
        if ":" in host or (not host and socket.has_dualstack_ipv6()):
            self.address_family = socket.AF_INET6
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            raise CannotListen(
                f"cannot serve metrics on {host or '*'}:{port}: {error.strerror}. "
                "Choose another --metrics-port, or 0 for any free one."
            ) from error

    @property
    def port(self) -> int:
        return self.server_address[1]

    @property
    def url(self) -> str:
        host = f"[{self._host}]" if ":" in self._host else self._host or "localhost"
        return f"http://{host}:{self.port}/metrics"

    def server_bind(self) -> None:
        if self.address_family == socket.AF_INET6:
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
        super().server_bind()

    def handle_error(self, request: object, client_address: object) -> None:
        # The default prints a bare traceback, which would break a log of JSON lines.
        log.exception("could not answer an HTTP request")

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.1,), name="http", daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: TelemetryServer
    timeout = 10

    def handle(self) -> None:
        try:
            super().handle()
        except ConnectionError:
            log.debug("an HTTP client hung up")

    def do_GET(self) -> None:
        match self.path.partition("?")[0]:
            case "/metrics":
                self._reply(HTTPStatus.OK, generate_latest(self.server.registry), _METRICS)
            case "/healthz":
                self._probe(self.server.probes.why_not_live())
            case "/readyz":
                self._probe(self.server.probes.why_not_ready())
            case _:
                self._reply(HTTPStatus.NOT_FOUND, b"try /metrics, /healthz or /readyz\n")

    def do_HEAD(self) -> None:
        self.do_GET()

    def log_message(self, format: str, *args: object) -> None:
        log.debug(format, *args)

    def _probe(self, problem: str | None) -> None:
        status = HTTPStatus.SERVICE_UNAVAILABLE if problem else HTTPStatus.OK
        self._reply(status, f"{problem or 'ok'}\n".encode())

    def _reply(self, status: HTTPStatus, body: bytes, content_type: str = _TEXT) -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)
