"""Giving a deployment's commands a login, and using each of them under it."""

from tests.support.waiting import wait_for
from tests.system.records import member_ids, parse_lines

SECRET = "correct-horse-7f3a"
EVENT = '{"op": "insert", "id": "alice", "covers": ["alice", "bob"]}\n'
PROVIDER = "tests.support.identity:token"
VARIABLES = {
    "bootstrap.servers": "SHORTLIST_BOOTSTRAP_SERVERS",
    "ssl.ca.location": "SHORTLIST_TLS_CA_FILE",
    "ssl.certificate.location": "SHORTLIST_TLS_CERT_FILE",
    "ssl.key.location": "SHORTLIST_TLS_KEY_FILE",
    "ssl.key.password": "SHORTLIST_TLS_KEY_PASSWORD",
    "sasl.mechanism": "SHORTLIST_SASL_MECHANISM",
    "sasl.username": "SHORTLIST_SASL_USERNAME",
    "sasl.password": "SHORTLIST_SASL_PASSWORD",
}


def log_in(deployment, properties):
    deployment.env |= {VARIABLES[key]: properties[key] for key in VARIABLES.keys() & properties}


def log_in_with_tokens(deployment, provider=PROVIDER):
    log_in(deployment, deployment.broker.tokens())
    deployment.env |= {"SHORTLIST_SASL_TOKEN_PROVIDER": provider, "TOKEN_USER": deployment.name}


def move_to_file(deployment, variable, path):
    path.write_text(deployment.env.pop(variable) + "\n")
    deployment.env[f"{variable}_FILE"] = path


def wait_for_output(deployment, topic):
    with deployment.broker.follow(topic) as reader:
        return wait_for(reader.values, f"a record in {topic}")


def use_every_command(deployment):
    """Check what each gives, and return all that was printed, with librdkafka's debug log."""
    results = [deployment.run("topics"), deployment.run("produce", "-", stdin=EVENT)]
    deployment.broker.produce(deployment.events, [b"not JSON"])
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
    return "".join([*printed, worker.log, watcher.log, metrics])
