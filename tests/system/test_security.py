"""Every command, on a broker that demands TLS, a login and permissions."""

import re

import pytest

from tests.support.waiting import wait_for
from tests.system.records import member_ids, parse_lines

pytestmark = pytest.mark.xdist_group("secured")

SECRET = "correct-horse-7f3a"
EVENT = '{"op": "insert", "id": "alice", "covers": ["alice", "bob"]}\n'
COMMANDS = [
    ("run", "--log-level", "debug", "--metrics-port", 0),
    ("topics",),
    ("produce", "-"),
    ("watch",),
    ("show",),
    ("export",),
    ("dead-letters",),
]
VARIABLES = {
    "bootstrap.servers": "SHORTLIST_BOOTSTRAP_SERVERS",
    "ssl.ca.location": "SHORTLIST_TLS_CA_FILE",
    "ssl.certificate.location": "SHORTLIST_TLS_CERT_FILE",
    "ssl.key.location": "SHORTLIST_TLS_KEY_FILE",
    "ssl.key.password": "SHORTLIST_TLS_KEY_PASSWORD",
    "sasl.username": "SHORTLIST_SASL_USERNAME",
    "sasl.password": "SHORTLIST_SASL_PASSWORD",
}


@pytest.fixture
def secured(secured_broker, deploy):
    """A deployment whose topics an administrator has created."""
    deployment = deploy(secured_broker)
    deployment.env["SHORTLIST_SLOTS"] = 1
    deployment.run("topics")
    return deployment


def log_in(deployment, properties):
    deployment.env |= {VARIABLES[key]: properties[key] for key in VARIABLES.keys() & properties}


def move_to_file(deployment, variable, path):
    path.write_text(deployment.env.pop(variable) + "\n")
    deployment.env[f"{variable}_FILE"] = path


def refusal(deployment, command):
    """The last line of a command that must fail."""
    result = deployment.run(*command, stdin=EVENT, check=False)
    assert result.returncode == 1, result.stderr
    assert SECRET not in result.stdout + result.stderr
    assert "Traceback" not in result.stderr
    return result.stderr.splitlines()[-1]


def wait_for_output(deployment, topic):
    with deployment.broker.follow(topic) as reader:
        return wait_for(reader.values, f"a record in {topic}")


@pytest.mark.parametrize("login", ["tls", "scram", "mutual-tls"])
def test_every_command_works_and_prints_no_secret(secured_broker, deploy, name, login, tmp_path):
    deployment = deploy(secured_broker)
    deployment.env["SHORTLIST_SLOTS"] = 1
    secured_broker.allow(name, name)
    if login == "tls":
        log_in(deployment, secured_broker.tls())
    elif login == "scram":
        log_in(deployment, secured_broker.scram(name, SECRET))
    else:
        log_in(deployment, secured_broker.mutual_tls(name, key_password=SECRET))
        move_to_file(deployment, "SHORTLIST_TLS_KEY_PASSWORD", tmp_path / "password")

    results = [deployment.run("topics"), deployment.run("produce", "-", stdin=EVENT)]
    secured_broker.produce(deployment.events, [b"not JSON"])
    worker = deployment.start_worker("--log-level", "debug", "-X", "debug=conf,security")
    watcher = deployment.start("watch")
    wait_for(lambda: watcher.output.endswith("\n"), "watch to print a change")
    wait_for_output(deployment, deployment.dead_letters)
    shown, exported, refused = (
        deployment.run(*command) for command in [("show", "--json"), ("export",), ("dead-letters",)]
    )
    metrics = worker.get("/metrics")[1]
    assert worker.stop() == 0

    assert member_ids(parse_lines(watcher.output)[0]) == ["alice"]
    assert member_ids(parse_lines(shown.stdout)[0]) == ["alice"]
    assert [event["id"] for event in parse_lines(exported.stdout)] == ["alice"]
    assert "not JSON" in refused.stdout
    printed = [result.stdout + result.stderr for result in [*results, shown, exported, refused]]
    assert not any(SECRET in text for text in [*printed, worker.log, watcher.log, metrics])


def test_every_command_names_a_wrong_password(secured, name):
    secured.broker.allow(name, name)
    log_in(secured, secured.broker.scram(name, "the-real-one") | {"sasl.password": SECRET})
    for command in COMMANDS:
        assert re.search("refused the login.*password", refusal(secured, command)), command


def test_every_command_names_a_missing_permission(secured, name):
    log_in(secured, secured.broker.scram(name, SECRET))
    for command in COMMANDS:
        assert re.search(f"not permitted .* topic {name}", refusal(secured, command)), command


@pytest.mark.parametrize(
    "forgotten",
    [["SHORTLIST_TLS_CA_FILE"], ["SHORTLIST_TLS_CERT_FILE", "SHORTLIST_TLS_KEY_FILE"]],
    ids=["unknown authority", "no client certificate"],
)
def test_failed_handshake_is_named(secured, name, forgotten):
    log_in(secured, secured.broker.mutual_tls(name))
    for variable in forgotten:
        del secured.env[variable]
    assert re.search("TLS with Kafka at .* failed", refusal(secured, ["show"]))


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
    secured.run("produce", "-", stdin=EVENT)
    grant_what_is_listed(secured, name)
    log_in(secured, secured.broker.scram(name, SECRET))
    move_to_file(secured, "SHORTLIST_SASL_PASSWORD", tmp_path / "password")

    worker = secured.start_worker().wait_until_ready()

    assert member_ids(wait_for_output(secured, secured.changes)[0]) == ["alice"]
    assert worker.stop() == 0


def test_worker_that_may_not_have_a_control_topic_warns_and_goes_on(secured, name):
    secured.run("produce", "-", stdin=EVENT)
    secured.broker.delete_topics(f"{name}.control")
    secured.broker.allow(name, name)
    secured.broker.deny(name, f"{name}.control", ["ALL"])
    log_in(secured, secured.broker.scram(name, SECRET))

    worker = secured.start_worker()

    assert member_ids(wait_for_output(secured, secured.changes)[0]) == ["alice"]
    assert re.search(f"not permitted .* {name}.control.* takes no marks", worker.log)
    assert worker.stop() == 0


@pytest.mark.parametrize("kind", ["group", "transactional-id"])
def test_worker_names_the_one_permission_it_lacks(secured, name, kind):
    grant_what_is_listed(secured, name, but=kind)
    log_in(secured, secured.broker.scram(name, SECRET))
    assert f"{kind.replace('-', ' ')} {name}" in refusal(secured, COMMANDS[0])


def test_worker_names_the_topic_it_may_not_write(secured, name):
    secured.run("produce", "-", stdin=EVENT)
    secured.broker.allow(name, name)
    secured.broker.deny(name, secured.changes, ["WRITE"])
    log_in(secured, secured.broker.scram(name, SECRET))
    assert f"write topic {secured.changes}" in refusal(secured, COMMANDS[0])
