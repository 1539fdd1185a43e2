"""Readers of a `shortlist serve`, and the check of all they were told against the output topic."""

import itertools
import socket
import threading
import time
from bisect import bisect_left
from collections import defaultdict
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from urllib.parse import urlencode

import orjson

from tests.chaos import load

STREAMED = "visitor-0"
EXPLAINED = "capped-0"
_PAUSE = 0.05
_TIMEOUT = 120


class Audience:
    """For the length of a `with`, asks for lists and explanations in turn, and follows a stream."""

    def __init__(self, port):
        self._port = port
        #: By reader and collection, what it was shown: a change's `mark`, or None for no list.
        self.shown = defaultdict(list)
        self.explanations = []
        self.failures = []
        self._stop = threading.Event()
        self._readers = [self._ask_for_lists, self._ask_why, self._follow]

    def __enter__(self):
        self._stream = self._connect()
        self._stream.connect()
        self._socket = self._stream.sock
        self._threads = [threading.Thread(target=self._run, args=(r,)) for r in self._readers]
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        for thread in self._threads:
            thread.join()
        self._stream.close()

    @property
    def answers(self):
        return sum(map(len, self.shown.values())) + len(self.explanations)

    def is_up_to_date(self, lasts):
        """Whether every reader was last shown these values, by collection."""
        return all(own[-1] == mark(lasts.get(name)) for (_, name), own in self.shown.copy().items())

    def _run(self, reader):
        try:
            reader()
        except (OSError, HTTPException) as error:
            if not self._stop.is_set():
                self.failures.append(f"the server failed a reader: {error!r}")

    def _connect(self):
        return HTTPConnection("127.0.0.1", self._port, timeout=_TIMEOUT)

    def _get(self, route, statuses, **query):
        with closing(self._connect()) as connection:
            connection.request("GET", f"/v1/{route}?{urlencode(query)}")
            response = connection.getresponse()
            body = response.read()
        if response.status not in statuses:
            self.failures.append(f"the server answered {route} with {response.status}: {body}")
        return body if response.status == 200 else None

    def _ask_for_lists(self):
        for name in itertools.cycle(load.COLLECTIONS):
            if self._stop.wait(_PAUSE):
                return
            body = self._get("shortlist", (200, 404), collection=name)
            self.shown["list", name].append(mark(body))

    def _ask_why(self):
        for number in itertools.cycle(range(2 * load.STARS)):
            if self._stop.wait(10 * _PAUSE):
                return
            # It may be loading the collection, or know of none yet.
            if body := self._get("explain", (200, 404, 503), collection=EXPLAINED, id=f"e{number}"):
                answer = orjson.loads(body)
                self.explanations.append((f"e{number}", answer["seq"], answer["status"]))

    def _follow(self):
        while True:
            self._stream.request("GET", f"/v1/changes?collection={STREAMED}")
            # There is no stream until the collection has a list.
            if (response := self._stream.getresponse()).status != 404:
                break
            response.read()
            time.sleep(_PAUSE)
        event = None
        for line in response:
            field, _, value = line.rstrip(b"\n").partition(b": ")
            if field == b"data" and event != b"status" and line.endswith(b"\n"):
                self.shown["stream", STREAMED].append(mark(None if event else value))
            event = value if field == b"event" else event if field else None
        raise HTTPException("the stream ended")


def mark(value):
    """Stands for a record's bytes, which would take too much memory to keep."""
    return value and hash(value)


def check_audience(shown, explanations, output):
    """`output` is the committed records, as pairs of collection and value."""
    places, explained = defaultdict(lambda: defaultdict(list, {None: [-1]})), {}
    for place, (name, value) in enumerate(output):
        places[name][mark(value)].append(place)
        if name == EXPLAINED:
            change = orjson.loads(value)
            explained[change["seq"]] = {it["id"]: it.get("pinned") for it in change["members"]}
    for (reader, name), marks in shown.items():
        reached = -1
        for each in marks:
            own = places[name][each]
            if (at := bisect_left(own, reached)) < len(own):
                reached = own[at]
            else:
                fault = "went back in time" if own else "showed what was never committed"
                yield f"{name}: the server's {reader} {fault}"
    for id, seq, status in explanations:
        members = explained.get(seq)
        due = None if id not in (members or ()) else "pinned" if members[id] else "member"
        if members is None or due != (status if status in ("member", "pinned") else None):
            yield f"{EXPLAINED}, seq {seq}: the server said that {id} was {status}"
