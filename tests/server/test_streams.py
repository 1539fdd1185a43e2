"""Limits on streams, and readers that do not keep up."""

import asyncio
import itertools
import json
from contextlib import ExitStack

from shortlist.server.streams import Streams
from tests.server.client import next_of, server_of
from tests.server.output import change
from tests.support.waiting import wait_for


def test_little_waits_for_a_reader_that_takes_nothing():
    async def backlog():
        streams = Streams(most=1)
        with streams.open("shop", b"0", "live") as stream:
            streams.send_status("no-workers")
            for seq in range(1, 1001):
                streams.send_change("shop", b"%d" % seq)
            events = []
            while not (event := await stream.next()).startswith(b"event: status"):
                events.append(json.loads(event.removeprefix(b"data: ")))
            return events

    events = asyncio.run(backlog())
    assert events[-1] == 1000
    assert len(events) <= 8


def test_a_slow_reader_skips_to_the_latest_and_holds_nobody_up(staged, collection):
    def seqs(events):
        seen = (data["seq"] for kind, data in events if kind == "change")
        return list(itertools.takewhile(lambda seq: seq < last, seen))

    # Together they are far more than the reader's buffer takes, and less than the system's would.
    last, ids = 60, ["x" * 25_000]
    staged.output.commit(change(collection, 0))
    staged.server.wait_for("/v1/shortlist", collection=collection)
    with staged.server.stream(collection) as slow, staged.server.stream(collection) as quick:
        assert next_of(quick, "change")["seq"] == 0
        for seq in range(1, last + 1, 4):
            staged.output.commit(*(change(collection, seq + more, ids) for more in range(4)))
            assert [next_of(quick, "change")["seq"] - seq for _ in range(4)] == [0, 1, 2, 3]
        assert len(seqs(slow)) < last / 2
    staged.output.commit(collection)


def test_streams_past_the_limit_wait_for_one_to_close(staged, collection):
    staged.output.commit(change(collection, 1))
    with server_of(staged.deployment, max_streams=2) as server:
        server.wait_for("/v1/shortlist", collection=collection)
        with ExitStack() as streams:
            for _ in range(2):
                streams.enter_context(server.stream(collection))
            refused = server.get("/v1/changes", collection=collection)
            assert refused.status == 503
            assert "--max-streams" in refused.message
        wait_for(lambda: server.metric("shortlist_server_open_streams") == 0, "streams to close")
        with server.stream(collection) as events:
            assert next_of(events, "change")["seq"] == 1
