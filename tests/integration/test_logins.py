"""Each kind of login, an identity service that fails, and brokers that are far away."""

import re
import time
from contextlib import ExitStack

import pytest

from tests.engine.slot import insert
from tests.server.client import Client
from tests.support import identity
from tests.support.host import free_port
from tests.support.kafka_fixtures import kafka_required
from tests.support.relay import Relay
from tests.support.secured import SecuredCluster
from tests.support.waiting import wait_for
from tests.system.logins import (
    EVENT,
    PROVIDER,
    SECRET,
    log_in,
    log_in_with_tokens,
    move_to_file,
    use_every_command,
)
from tests.system.records import member_ids, parse_lines
from tests.worker.rig import rigged

pytestmark = pytest.mark.timeout(900)

ROUND_TRIP = 0.3


@pytest.fixture
def secured(secured_broker, deploy, name):
    secured_broker.allow(name, name)
    deployment = deploy(secured_broker)
    deployment.env["SHORTLIST_SLOTS"] = 1
    return deployment


def start_server(deployment):
    server = deployment.start("serve", "--allow-writes", "--port", port := free_port())
    return server, Client(f"http://127.0.0.1:{port}").wait_until_ready()


def wait_until_applied(deployment, count):
    with deployment.broker.follow(deployment.changes) as output:
        wait_for(
            lambda: [each for each in output.values() if each["applied"] == count], timeout=180
        )


def test_every_command_works_over_tls(secured):
    log_in(secured, secured.broker.tls())
    use_every_command(secured)


def test_every_command_works_over_mutual_tls(secured, name, tmp_path):
    log_in(secured, secured.broker.mutual_tls(name, key_password=SECRET))
    move_to_file(secured, "SHORTLIST_TLS_KEY_PASSWORD", tmp_path / "password")
    assert SECRET not in use_every_command(secured)


def test_every_command_works_with_tokens(secured):
    log_in_with_tokens(secured)
    assert identity.HEADER not in use_every_command(secured)


def test_worker_logs_in_with_tokens_and_renews_them(secured_broker, name, monkeypatch, caplog):
    """The broker closes a connection whose token has expired, and takes no such token."""
    monkeypatch.setenv("TOKEN_USER", name)
    monkeypatch.setenv("TOKEN_SECONDS", "6")
    caplog.set_level("DEBUG", "shortlist")
    secured_broker.allow(name, name)
    with rigged(secured_broker, name) as rig:
        rig.start(
            sasl_mechanism="OAUTHBEARER",
            sasl_token_provider=PROVIDER,
            properties=secured_broker.tokens() | {"debug": "security"},
        )
        rig.feed(insert("a"))
        all_expired = time.time() + 6
        rig.until(lambda: time.time() > all_expired)
        rig.feed(insert("b"))
        rig.assert_applied_once(2)
    assert "OAUTHBEARER authentication successful" in caplog.text
    assert identity.HEADER not in caplog.text


def test_worker_and_server_outlive_their_tokens_and_the_identity_service(secured, tmp_path):
    outage = tmp_path / "outage"
    log_in_with_tokens(secured)
    secured.env |= {"TOKEN_SECONDS": 10, "TOKEN_OUTAGE": outage}
    outage.touch()
    worker = secured.start_worker()
    wait_for(lambda: "the identity service is down; still trying" in worker.log)
    outage.unlink()
    worker.wait_until_ready()
    server, client = start_server(secured)
    assert client.post(insert("a")).status == 202
    client.wait_for("/v1/explain", collection="default", id="a")

    outage.touch()
    wait_for(lambda: worker.get("/readyz")[0] == 503, "the worker's tokens to expire")
    wait_for(lambda: "serving the last shortlists" in server.log, "the server's to expire")
    secured.broker.produce(secured.events, [insert("b")])
    outage.unlink()

    client.wait_for("/v1/shortlist", lambda change: change["applied"] == 2, collection="default")
    wait_for(lambda: client.post(insert("c")).status == 202, "the server to write again")
    client.wait_for("/v1/shortlist", lambda change: change["live"] == 3, collection="default")
    secured.run("mark", "default", "c", "pinned")
    assert (worker.stop(), server.stop()) == (0, 0)
    assert not re.search(f"{identity.HEADER}|refused the login", worker.log + server.log)


@pytest.fixture
def distant(deploy, name, tmp_path):
    """A deployment with the default settings, whose TLS and SCRAM cross a long line."""
    cluster = SecuredCluster(tmp_path)
    [node] = cluster.nodes
    with ExitStack() as stack:
        relay = stack.enter_context(Relay(node.ports["SCRAM"], round_trip=ROUND_TRIP))
        node.advertised_ports["SCRAM"] = relay.port
        with kafka_required():
            stack.enter_context(cluster)
        cluster.allow(name, name)
        deployment = deploy(cluster)
        log_in(deployment, cluster.scram(name, SECRET))
        yield deployment


def test_worker_server_and_commands_work_at_a_round_trip_of_300_ms(distant):
    first = distant.start_worker()
    wait_for(lambda: f"{distant.name}.control" in distant.broker.topics(), "the topics")
    distant.run("produce", "-", stdin=EVENT)
    wait_until_applied(distant, 1)
    assert first.stop() == 0

    second = distant.start_worker()
    server, client = start_server(distant)
    assert client.post(insert("bob")).status == 202
    wait_until_applied(distant, 2)
    client.wait_for("/v1/explain", collection="default", id="alice")
    distant.run("mark", "default", "alice", "banned")
    assert member_ids(parse_lines(distant.run("show", "--json").stdout)[0]) == ["bob"]
    assert "banned" in distant.run("explain", "default", "alice").stdout
    assert {line["id"] for line in parse_lines(distant.run("export").stdout)} == {"alice", "bob"}
    assert (second.stop(), server.stop()) == (0, 0)
    assert not re.search("still trying|starting over|exiting at once", first.log + second.log)


def test_reset_works_at_a_round_trip_of_300_ms(distant, name):
    with rigged(distant.broker, name) as near:
        worker = near.start()
        near.feed(insert("a"))
        near.assert_applied_once(1)
        near.stop(worker)
        distant.run("reset", timeout=300)
        assert near.live() == []
