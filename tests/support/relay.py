"""A TCP relay on loopback that stands for a long or a bad line. It knows no protocol."""

import asyncio
import socket
import struct
import threading
from contextlib import suppress


class Relay:
    """Leads to a port of this machine for the length of a `with`.

    `round_trip` is in seconds. `rewrite` sees each piece that the server sends. With `cut_at`, a
    connection is closed in place of the client's piece of that number, or reset with `reset`.
    """

    def __init__(self, target, *, round_trip=0.0, rewrite=bytes, cut_at=None, reset=False):
        self.cuts = 0
        self._target, self._round_trip, self._rewrite = target, round_trip, rewrite
        self._cut_at, self._reset = cut_at, reset
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        self._stop = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()

    async def _serve(self):
        server = await asyncio.start_server(self._connect, sock=self._listener)
        await asyncio.to_thread(self._stop.wait)
        server.close()

    async def _connect(self, from_client, to_client):
        writers = [to_client]
        try:
            with suppress(OSError, asyncio.CancelledError):
                await asyncio.sleep(self._round_trip)  # TCP's own handshake.
                from_server, to_server = await asyncio.open_connection("127.0.0.1", self._target)
                writers.append(to_server)
                requests = self._carry(self._requests(from_client, to_client), to_server)
                await asyncio.gather(requests, self._carry(self._replies(from_server), to_client))
        finally:
            for writer in writers:
                writer.close()

    async def _requests(self, reader, to_client):
        count = 0
        while piece := await reader.read(1 << 16):
            if (count := count + 1) == self._cut_at:
                self.cuts += 1
                if self._reset:
                    at_once = struct.pack("ii", 1, 0)
                    connection = to_client.get_extra_info("socket")
                    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, at_once)
                to_client.close()
                return
            yield piece

    async def _replies(self, reader):
        while piece := await reader.read(1 << 16):
            yield self._rewrite(piece)

    async def _carry(self, pieces, writer):
        """Each piece is late by itself, so the line is long but not narrow."""
        later, delay = asyncio.get_running_loop().call_later, self._round_trip / 2
        try:
            async for piece in pieces:
                later(delay, lambda piece=piece: writer.is_closing() or writer.write(piece))
        finally:
            later(delay, writer.close)
