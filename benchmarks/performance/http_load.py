"""HTTP clients on bare sockets, which cost far less than the server that they measure."""

import re
import selectors
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_LENGTH = re.compile(rb"content-length: (\d+)")
_SEQ = re.compile(rb'"seq":(\d+),')
_PATIENCE = 60


def _request(target: str) -> bytes:
    return f"GET {target} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()


@contextmanager
def connections(port: int, target: str, count: int) -> Iterator[selectors.BaseSelector]:
    """Each has sent one request, and has a buffer as its data."""
    with ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        for _ in range(count):
            each = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
            each.sendall(_request(target))
            selector.register(each, selectors.EVENT_READ, bytearray())
        yield selector


def _arrivals(selector: selectors.BaseSelector) -> Iterator[selectors.SelectorKey]:
    while ready := selector.select(_PATIENCE):
        for key, _ in ready:
            received = key.fileobj.recv(1 << 18)
            assert received, "The server hung up"
            key.data.extend(received)
            yield key
    raise TimeoutError("The server sends nothing")


def requests_a_second(port: int, target: str, seconds: float) -> float:
    """Eight connections each ask again as soon as they have their answer."""
    answers, request, start = 0, _request(target), time.monotonic()
    with connections(port, target, 8) as selector:
        for key in _arrivals(selector):
            body = key.data.find(b"\r\n\r\n") + 4
            if body < 4 or len(key.data) < body + int(_LENGTH.search(key.data)[1]):
                continue
            assert key.data.startswith(b"HTTP/1.1 200"), key.data
            answers += 1
            if (took := time.monotonic() - start) >= seconds:
                break
            key.data.clear()
            key.fileobj.sendall(request)
    return answers / took


def last_arrival(streams: selectors.BaseSelector) -> tuple[int, float]:
    """Wait until every stream has a whole change more. Returns its `seq`, and when that was."""
    waiting, seqs = set(streams.get_map()), set()
    for key in _arrivals(streams):
        # An event's blank line is followed by the end of its HTTP chunk.
        if key.data.endswith(b"}\n\n\r\n") or key.data.endswith(b":\n\n\r\n"):
            if found := _SEQ.search(key.data):
                seqs.add(int(found[1]))
                waiting.remove(key.fd)
            key.data.clear()
            if not waiting:
                break
    (seq,) = seqs
    return seq, time.monotonic()
