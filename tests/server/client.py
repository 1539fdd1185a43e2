"""A test's view of a server: plain HTTP, and streams of events."""

import json
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection, HTTPException
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

from prometheus_client.parser import text_string_to_metric_families

from shortlist.server.running import serving
from shortlist.settings.input import InputSettings
from shortlist.settings.kafka import KafkaSettings
from shortlist.settings.server import ServerSettings
from tests.support.waiting import wait_for

TIMEOUT = 90


class Answer(NamedTuple):
    status: int | None
    headers: dict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def message(self):
        return self.json["message"]


class Client:
    def __init__(self, url, headers=None):
        self.url, self.port, self._headers = url, urlsplit(url).port, headers or {}

    def sending(self, **headers):
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        return Client(self.url, self._headers | named)

    def with_token(self, token):
        return self.sending(Authorization=f"Bearer {token}")

    def request(self, method, target, body=None):
        """The status is None if nothing answers."""
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=TIMEOUT)) as connection:
            try:
                connection.request(method, target, body, self._headers)
                response = connection.getresponse()
                return Answer(response.status, response.headers, response.read())
            except (OSError, HTTPException):
                return Answer(None, {}, b"")

    def get(self, path, **query):
        return self.request("GET", f"{path}?{urlencode(query)}")

    def post(self, *records):
        lines = [each if isinstance(each, bytes) else json.dumps(each).encode() for each in records]
        return self.request("POST", "/v1/events", b"\n".join(lines))

    def metric(self, name):
        families = text_string_to_metric_families(self.get("/metrics").body.decode())
        return sum(each.value for kind in families for each in kind.samples if each.name == name)

    def wait_until_ready(self):
        wait_for(lambda: self.get("/readyz").status == 200, "the server to be ready")
        return self

    def wait_for(self, path, holds=bool, **query):
        """The first good answer of which something holds."""
        answers = []

        def found():
            answers[:] = [self.get(path, **query)]
            return answers[0].status == 200 and holds(answers[0].json)

        wait_for(found, lambda: f"another answer than {answers}")
        return answers[0].json

    @contextmanager
    def stream(self, collection):
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=TIMEOUT)) as connection:
            target = f"/v1/changes?{urlencode({'collection': collection})}"
            connection.request("GET", target, headers=self._headers)
            with connection.getresponse() as response:
                assert response.status == 200, response.read()
                yield _events(response)


def _events(response):
    """Pairs of an event's kind and its data. Comments keep a stream open, but not for ever."""
    kind, deadline = "change", time.monotonic() + TIMEOUT
    for line in response:
        assert time.monotonic() < deadline, "The awaited event did not come"
        field, _, value = line.decode().rstrip("\n").partition(": ")
        if field == "event":
            kind = value
        elif field == "data":
            yield kind, json.loads(value)
            kind, deadline = "change", time.monotonic() + TIMEOUT


def next_of(events, wanted):
    return next(data for kind, data in events if kind == wanted)


@contextmanager
def server_of(deployment, *, keep_if=(), broker_timeout="10s", **settings):
    """A server in this process, which starts far sooner than the command does."""
    kafka = KafkaSettings(
        bootstrap_servers=deployment.broker.address,
        name=deployment.name,
        broker_timeout=broker_timeout,
    )
    with serving(
        ServerSettings(**{"port": 0} | settings), kafka, InputSettings(keep_if=keep_if)
    ) as running:
        yield Client(running.url)
        running.check()
