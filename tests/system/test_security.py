"""Every command, on a broker that demands TLS, a login and permissions.

tests/integration/test_logins.py has the other kinds of login, and what takes long.
"""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from shortlist.cli import main
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import Unreachable
from shortlist.settings.kafka import KafkaSettings
from tests.engine.slot import insert
from tests.support import identity
from tests.support.relay import Relay
from tests.system.logins import (
    EVENT,
    PROVIDER,
    SECRET,
    log_in,
    log_in_with_tokens,
    move_to_file,
    use_every_command,
    wait_for_output,
)
from tests.system.records import member_ids
from tests.worker.rig import rigged

pytestmark = pytest.mark.xdist_group("secured")

RUN = ("run", "--log-level", "debug", "--metrics-port", 0)


@pytest.fixture
def secured(secured_broker, deploy, name):
    """A deployment whose topics an administrator has created."""
    with rigged(secured_broker, name) as rig:
        rig.create_topics()
    deployment = deploy(secured_broker)
    deployment.env["SHORTLIST_SLOTS"] = 1
    return deployment


@pytest.fixture
def commands(tmp_path):
    (events := tmp_path / "events.jsonl").write_text(EVENT)
    return [
        RUN,
        ("topics",),
        ("produce", events),
        ("watch",),
        ("show",),
        ("export",),
        ("dead-letters",),
    ]


@pytest.fixture
def refusal(secured, capfd):
    """The last line of a command that must fail. Only a worker needs a process of its own."""

    def run(command):
        if command is RUN:
            result = secured.run(*command, check=False)
            code, out, err = result.returncode, result.stdout, result.stderr
        else:
            with pytest.MonkeyPatch.context() as patch:
                for variable, value in secured.env.items():
                    patch.setenv(variable, str(value))
                capfd.readouterr()
                code, (out, err) = main(list(map(str, command))), capfd.readouterr()
        assert code == 1, err
        assert not any(text in out + err for text in (SECRET, identity.HEADER, "Traceback"))
        return err.splitlines()[-1]

    return run


def test_every_command_works_and_prints_no_secret(secured_broker, deploy, name):
    deployment = deploy(secured_broker)
    deployment.env["SHORTLIST_SLOTS"] = 1
    secured_broker.allow(name, name)
    log_in(deployment, secured_broker.scram(name, SECRET))
    assert SECRET not in use_every_command(deployment)


def test_every_command_names_a_wrong_password(secured, name, commands, refusal):
    secured.broker.allow(name, name)
    log_in(secured, secured.broker.scram(name, "the-real-one") | {"sasl.password": SECRET})
    for command in commands:
        assert re.search("refused the login.*password", refusal(command)), command


def test_every_command_names_a_missing_permission(secured, name, commands, refusal):
    log_in(secured, secured.broker.scram(name, SECRET))
    for command in commands:
        assert re.search(f"not permitted .* topic {name}", refusal(command)), command


@pytest.mark.parametrize(
    "forgotten",
    [["SHORTLIST_TLS_CA_FILE"], ["SHORTLIST_TLS_CERT_FILE", "SHORTLIST_TLS_KEY_FILE"]],
    ids=["unknown authority", "no client certificate"],
)
def test_failed_handshake_is_named(secured, name, forgotten, refusal):
    log_in(secured, secured.broker.mutual_tls(name))
    for variable in forgotten:
        del secured.env[variable]
    assert re.search("TLS with Kafka at .* failed", refusal(["show"]))


def test_connection_that_drops_at_any_step_of_a_login_is_an_outage(secured_broker, name):
    login, port = secured_broker.scram(name, SECRET), secured_broker.nodes[0].ports["SCRAM"]

    def connect(relay):
        properties = login | {"bootstrap.servers": relay.address}
        clients = Clients(KafkaSettings(broker_timeout="2s", properties=properties))
        with relay, suppress(Unreachable):
            clients.connect(clients.admin())

    # TLS takes the first two, and then come ApiVersions, SaslHandshake and SCRAM's two.
    relays = [Relay(port, cut_at=step, reset=reset) for step in range(1, 7) for reset in (0, 1)]
    with ThreadPoolExecutor(len(relays)) as pool:
        list(pool.map(connect, relays))
    assert all(relay.cuts for relay in relays)


def test_client_logs_in_with_a_token(secured, name, monkeypatch):
    monkeypatch.setenv("TOKEN_USER", name)
    secured.broker.allow(name, name)
    login = {"sasl_mechanism": "OAUTHBEARER", "sasl_token_provider": PROVIDER}
    clients = Clients(KafkaSettings(**login, properties=secured.broker.tokens()))
    assert clients.partitions(clients.admin(), secured.state) == [0]


def test_token_that_the_broker_refuses_is_named(secured, refusal):
    log_in_with_tokens(secured, "tests.support.identity:nameless_token")
    assert re.search("refused the login.*--sasl-token-provider", refusal(["show"]))


def test_listener_that_takes_no_tokens_is_named(secured, refusal):
    """The client has been refused by the time it is made, and does not say so again."""
    log_in_with_tokens(secured)
    secured.env["SHORTLIST_BOOTSTRAP_SERVERS"] = secured.broker.address_of("SCRAM")
    for command in (["show"], ["topics"]):
        assert re.search("refused the login.*mechanisms: SCRAM-SHA-512", refusal(command))


def test_provider_that_fails_is_named(secured, refusal, tmp_path):
    log_in_with_tokens(secured)
    secured.env["TOKEN_OUTAGE"] = tmp_path
    assert f"{PROVIDER} failed: ConnectionError: the identity service" in refusal(["show"])


def grant_what_is_listed(deployment, user, but=None):
    """Grant what `topics --dry-run` asks of an administrator."""
    script = deployment.run("topics", "--dry-run").stdout
    for line in re.findall(r"^kafka-acls.*", script, re.MULTILINE):
        kind, resource = re.search(r"--(topic|group|transactional-id) (\S+)", line).groups()
        operations = [
            re.sub(r"(?<=.)([A-Z])", r"_\1", operation).upper()
            for operation in re.findall(r"--operation (\w+)", line)
        ]
        if kind != but:
            deployment.broker.allow(user, resource, operations, [kind.upper().replace("-", "_")])


def test_listed_permissions_are_enough_for_a_worker(secured, name, tmp_path):
    secured.broker.produce(secured.events, [insert("alice")])
    grant_what_is_listed(secured, name)
    log_in(secured, secured.broker.scram(name, SECRET))
    move_to_file(secured, "SHORTLIST_SASL_PASSWORD", tmp_path / "password")

    worker = secured.start_worker().wait_until_ready()

    assert member_ids(wait_for_output(secured, secured.changes)[0]) == ["alice"]
    assert worker.stop() == 0


def test_worker_that_may_not_have_a_control_topic_warns_and_goes_on(secured, name):
    secured.broker.produce(secured.events, [insert("alice")])
    secured.broker.delete_topics(f"{name}.control")
    secured.broker.allow(name, name)
    secured.broker.deny(name, f"{name}.control", ["ALL"])
    log_in(secured, secured.broker.scram(name, SECRET))

    worker = secured.start_worker()

    assert member_ids(wait_for_output(secured, secured.changes)[0]) == ["alice"]
    assert re.search(f"not permitted .* {name}.control.* takes no marks", worker.log)
    assert worker.stop() == 0


@pytest.mark.parametrize("kind", ["group", "transactional-id"])
def test_worker_names_the_one_permission_it_lacks(secured, name, kind, refusal):
    # A denied group shows only once a question has timed out.
    secured.env["SHORTLIST_BROKER_TIMEOUT"] = "3s"
    grant_what_is_listed(secured, name, but=kind)
    log_in(secured, secured.broker.scram(name, SECRET))
    assert f"{kind.replace('-', ' ')} {name}" in refusal(RUN)


def test_worker_names_the_topic_it_may_not_write(secured, name, refusal):
    secured.broker.produce(secured.events, [insert("alice")])
    secured.broker.allow(name, name)
    secured.broker.deny(name, secured.changes, ["WRITE"])
    log_in(secured, secured.broker.scram(name, SECRET))
    assert f"write topic {secured.changes}" in refusal(RUN)
