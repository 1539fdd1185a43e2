"""Clients that were told of a cluster with no brokers, and so never connect again."""

import time
from contextlib import closing

import pytest

from shortlist.kafka.clients import Clients
from shortlist.kafka.offsets import Offsets
from shortlist.kafka.reading import Reader
from shortlist.kafka.watchdog import _PATIENCE_SECONDS
from shortlist.settings.kafka import KafkaSettings
from tests.chaos.trial import cluster_behind_proxy
from tests.engine.slot import insert
from tests.support.kafka_fixtures import kafka_required
from tests.support.processes import Deployment
from tests.support.waiting import wait_for
from tests.worker.rig import rigged

pytestmark = pytest.mark.heavy

COMPLAINT = "a client has lost its brokers"


@pytest.mark.timeout(300)
def test_worker_starts_over_and_watch_exits_rather_than_wait_for_ever(tmp_path):
    with (
        kafka_required(),
        cluster_behind_proxy(tmp_path, nodes=1) as (cluster, proxy),
        Deployment(cluster, "stranded", tmp_path) as deployment,
    ):
        deployment.env["SHORTLIST_BOOTSTRAP_SERVERS"] = proxy.address
        flags = ("--slots", 1, "--session-timeout", "4s")
        # Otherwise it is chance which clients ask for the brokers while the answer is false.
        often = ("-X", "topic.metadata.refresh.interval.ms=200")
        worker = deployment.start_worker(*flags, *often).wait_until_ready()
        # With the usual timeout it could give up while the answer is false, as in any outage.
        watch = deployment.start("watch", *often, "--broker-timeout", "60s")
        cluster.produce(deployment.events, [insert("a")])
        wait_for(lambda: '"a"' in watch.output, "the first change")

        with proxy.naming_no_brokers():
            wait_for(lambda: "still trying" in worker.log, "the worker to notice an outage")
        cluster.produce(deployment.events, [insert("b")])

        with cluster.follow(deployment.changes) as changes:
            wait_for(lambda: [each for each in changes.values() if each["applied"] == 2])
            assert [change["seq"] for change in changes.values()] == [1, 2]
        assert (worker.status, COMPLAINT in worker.log) == (None, True)
        assert (watch.wait(), COMPLAINT in watch.log) == (1, True)
        assert "run the command again" in watch.log


def test_plain_outage_at_the_default_timeouts_strands_nobody(tmp_path):
    with (
        kafka_required(),
        cluster_behind_proxy(tmp_path, nodes=1) as (cluster, proxy),
        rigged(cluster, "outage") as rig,
    ):
        rig.start(bootstrap_servers=proxy.address)
        rig.feed(insert("a"))
        rig.change(applied=1)
        # A checkpoint in the outage would keep the worker from turning.
        stages = (rig.topics.input, rig.topics.routed)
        rig.until(lambda: rig.group_offsets() == {(topic, 0): rig.end(topic) for topic in stages})
        clients = Clients(KafkaSettings(bootstrap_servers=proxy.address))
        # Like `show` and `export`, this has had an answer, and asks nothing more while it reads.
        with closing(Offsets(clients)) as offsets:
            offsets.partitions(rig.topics.output)
        with closing(Reader(clients, rig.topics.output)) as reader:
            reader.follow(0)
            wait_for(lambda: reader.take(10))

            def outlasted():
                reader.take(10)
                return time.monotonic() > reader.watchdog._cut_off_since + _PATIENCE_SECONDS + 1

            with proxy.cut():
                rig.until(outlasted, "the outage to outlast the watchdog's patience")
        rig.feed(insert("b"))
