"""Runs an application under uvicorn, on an event loop that other threads can post to."""

import asyncio
import socket
import sys
from collections.abc import Callable
from contextlib import suppress

import uvicorn
from starlette.types import ASGIApp

from shortlist.errors import Failure
from shortlist.server.app import HEADERS
from shortlist.server.streams import Streams

_MOST_HEAD_BYTES = 65_536
_MOST_UNSENT_BYTES = 16_384
_BACKLOG = 2048
_SHUTDOWN_SECONDS = 5
# For Kafka's clients, the log, and requests other than streams.
_SPARE_FILES = 1024


class HttpServer:
    """It listens from the start, and answers while `run` runs."""

    def __init__(self, app: ASGIApp, streams: Streams, host: str, port: int) -> None:
        self._streams = streams
        self._socket = _listen(host, port)
        self.port: int = self._socket.getsockname()[1]
        self.url = f"http://[{host}]:{self.port}/" if ":" in host else f"http://{host}:{self.port}/"
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        self._loop = self._runner.get_loop()
        self._uvicorn = uvicorn.Server(_config(app))

    def run(self) -> None:
        with self._runner:
            self._runner.run(self._serve())

    def post(self, function: Callable[..., object], *arguments: object) -> None:
        """Have the event loop call a function. Once it has stopped, nobody needs the result."""
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(function, *arguments)

    def stop(self) -> None:
        self._uvicorn.should_exit = True
        self.post(self._streams.close)

    async def _serve(self) -> None:
        keeping_alive = asyncio.create_task(self._streams.keep_alive())
        await self._uvicorn.serve([self._socket])
        keeping_alive.cancel()


def make_room_for_streams(count: int) -> None:
    """Many systems start a process with room for 256 or 1,024 open files, but allow more."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = count + _SPARE_FILES
        if 0 <= soft < wanted:
            with suppress(ValueError, OSError):
                most = min(wanted, hard) if hard > 0 else wanted
                resource.setrlimit(resource.RLIMIT_NOFILE, (most, hard))


def _config(app: ASGIApp) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        http="h11",
        h11_max_incomplete_event_size=_MOST_HEAD_BYTES,
        ws="none",
        lifespan="off",
        backlog=_BACKLOG,
        headers=HEADERS,
        server_header=False,
        proxy_headers=False,
        log_config=None,
        # Queries hold users' ids, and a mistaken client may put its token there.
        access_log=False,
        timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
    )


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        both = host == "::" and socket.has_dualstack_ipv6()
        listener = socket.create_server(
            (host, port), family=family, backlog=_BACKLOG, dualstack_ipv6=both
        )
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise Failure(
            f"cannot listen on {host}:{port}: {cause}. Choose another --port, or 0 for any free one"
        ) from None
    # Connections inherit this. Without it a body waits 40 ms for its head to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # Otherwise the system holds megabytes of old changes for each stream whose reader has stalled.
    if (option := getattr(socket, "TCP_NOTSENT_LOWAT", None)) is not None:
        with suppress(OSError):
            listener.setsockopt(socket.IPPROTO_TCP, option, _MOST_UNSENT_BYTES)
    return listener
