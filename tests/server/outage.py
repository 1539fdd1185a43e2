"""What a server must do through an outage.

A broker takes long to restart, so the server shares the one in tests/worker/test_group.py.
"""

from contextlib import contextmanager

from tests.server.client import next_of, server_of
from tests.support.waiting import wait_for

INSERT = {"collection": "posted", "id": "a", "covers": ["x"]}


@contextmanager
def server_beside(deployment):
    """The collection `default` must have a shortlist."""
    with (
        server_of(deployment, broker_timeout="2s", allow_writes=True) as server,
        server.wait_until_ready().stream("default") as events,
    ):
        yield Bystander(server, events)


class Bystander:
    def __init__(self, server, events):
        self._server, self._events = server, events
        self._before = next_of(events, "change")
        assert self._status_of(self._before["members"][0]["id"]) == "member"

    def check_during(self):
        server = self._server
        while next_of(self._events, "status") != {"status": "no-broker"}:
            pass
        answer = server.get("/v1/shortlist", collection="default")
        assert (answer.json, answer.headers["Shortlist-Status"]) == (self._before, "no-broker")
        assert server.get("/readyz").status == 200
        assert server.metric("shortlist_server_following") == 0
        assert server.post(INSERT).status == 503

    def check_after(self, added):
        """The same stream goes on, with the id that was `added` once the broker was back."""
        server = self._server
        assert next_of(self._events, "change")["added"] == [added]
        wait_for(lambda: self._status_of(added) == "member", "explanations to go on")
        wait_for(lambda: server.metric("shortlist_server_following") == 1, "the status to mend")
        wait_for(lambda: server.post(INSERT).status == 202, "a POST to be taken")

    def _status_of(self, id):
        return self._server.wait_for("/v1/explain", collection="default", id=id)["status"]
