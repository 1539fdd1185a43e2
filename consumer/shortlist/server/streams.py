"""Server-sent events: one stream for each reader, none of which waits for another."""

import asyncio
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

import msgspec
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from shortlist.server.replies import NotYet
from shortlist.server.shapes import Status

EVENT_STREAM = "text/event-stream"
KEEP_ALIVE_SECONDS = 10.0

#: A reader that is further behind skips to the latest change, which holds the whole shortlist.
_MOST_WAITING = 8
_COMMENT = b":\n\n"
# JSON has these only as spacing, and each would end a line of the stream.
_LINE_ENDS_TO_SPACES = bytes.maketrans(b"\r\n", b"  ")


class Stream:
    """What waits for one reader. The events' bytes are shared with all other readers."""

    def __init__(self) -> None:
        self._events: deque[bytes] = deque()
        self._notice = b""
        self._has_news = asyncio.Event()
        self._closed = False

    def put(self, event: bytes) -> None:
        if len(self._events) >= _MOST_WAITING:
            self._events.clear()
        self._events.append(event)
        self._has_news.set()

    def notify(self, notice: bytes) -> None:
        """Only the latest notice matters, and no change pushes it out."""
        self._notice = notice
        self._has_news.set()

    def keep_alive(self) -> None:
        self.notify(self._notice or _COMMENT)

    def close(self) -> None:
        self._closed = True
        self._has_news.set()

    async def next(self) -> bytes | None:
        """The next event, or None once the stream is closed."""
        while not (self._events or self._notice or self._closed):
            self._has_news.clear()
            await self._has_news.wait()
        if self._closed:
            return None
        if self._events:
            return self._events.popleft()
        notice, self._notice = self._notice, b""
        return notice


class Streams:
    """All open streams, by collection."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._by_collection: dict[str, set[Stream]] = {}
        self.count = 0

    @contextmanager
    def open(self, name: str, record: bytes, status: Status) -> Iterator[Stream]:
        """A stream that starts with this change."""
        if self.count >= self._most:
            raise NotYet(f"{self._most:,} streams are open, which is the limit (--max-streams)")
        stream, peers = Stream(), self._by_collection.setdefault(name, set())
        stream.put(_change_event(record))
        if status != "live":
            stream.notify(_status_event(status))
        peers.add(stream)
        self.count += 1
        try:
            yield stream
        finally:
            self.count -= 1
            peers.remove(stream)
            if not peers:
                del self._by_collection[name]

    def send_change(self, name: str, record: bytes) -> None:
        if name in self._by_collection:
            self._send(name, _change_event(record))

    def send_drop(self, name: str) -> None:
        self._send(name, _named_event(b"dropped", {"collection": name}))

    def send_status(self, status: Status) -> None:
        event = _status_event(status)
        for stream in self._all():
            stream.notify(event)

    async def keep_alive(self) -> None:
        """Proxies close a silent connection, and a reader cannot tell one from a broken one."""
        while True:
            await asyncio.sleep(KEEP_ALIVE_SECONDS)
            for stream in self._all():
                stream.keep_alive()

    def close(self) -> None:
        for stream in self._all():
            stream.close()

    def _send(self, name: str, event: bytes) -> None:
        for stream in self._by_collection.get(name, ()):
            stream.put(event)

    def _all(self) -> Iterator[Stream]:
        for peers in self._by_collection.values():
            yield from peers


class StreamReply(Response):
    """Sends a collection's stream until the reader leaves or the server stops."""

    media_type = EVENT_STREAM

    def __init__(self, streams: Streams, name: str, record: bytes, status: Status) -> None:
        self._opening = streams.open(name, record, status)
        self.status_code = 200
        # Without this header nginx holds events back until its buffer is full.
        self.init_headers({"X-Accel-Buffering": "no"})

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._opening as stream:
            await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
            watcher = asyncio.create_task(_close_on_disconnect(stream, receive))
            try:
                while scope["method"] != "HEAD" and (event := await stream.next()):
                    await send({"type": "http.response.body", "body": event, "more_body": True})
            finally:
                watcher.cancel()
        await send({"type": "http.response.body"})


async def _close_on_disconnect(stream: Stream, receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
    stream.close()


def _change_event(record: bytes) -> bytes:
    return b"data: %b\n\n" % record.translate(_LINE_ENDS_TO_SPACES)


def _status_event(status: Status) -> bytes:
    return _named_event(b"status", {"status": status})


def _named_event(kind: bytes, data: object) -> bytes:
    return b"event: %b\ndata: %b\n\n" % (kind, msgspec.json.encode(data))
