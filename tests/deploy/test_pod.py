"""The arguments, environment and files that the chart renders start a real worker."""

import json
import subprocess
from http.client import HTTPConnection
from pathlib import Path

from tests.deploy.chart import EVERY_OPTION, SERVER, Release
from tests.deploy.tools import run
from tests.server.client import Client
from tests.support.host import free_port
from tests.support.processes import COMMAND, Process, environment
from tests.support.waiting import wait_for

EVENTS = [
    {"op": "insert", "id": n, "collection": collection, "covers": [n]}
    for collection in ("default", "vip-1")
    for n in range(20)
]


class Pod(Process):
    def __init__(self, release, folder, secrets=None):
        self.release = release
        self.env = release.mount(folder / "pod", secrets)
        arguments = [each.replace("=/", f"={folder}/pod/") for each in release.container["args"]]
        super().__init__([*COMMAND, *arguments], folder / "worker", self.env)

    def probe(self, kind):
        assert self.status is None, self.log
        port, path = self.release.probe(kind)
        connection = HTTPConnection("127.0.0.1", port, timeout=10)
        try:
            connection.request("GET", path)
            return connection.getresponse().status
        except OSError:
            return None
        finally:
            connection.close()

    def execute(self, *arguments, stdin):
        """As `kubectl exec` would."""
        options = {"input": stdin, "text": True, "check": True, "timeout": 90}
        subprocess.run([*COMMAND, *arguments], env=environment(self.env), **options)


def check_pod(pod, deployment, expected_k):
    deployment.processes.append(pod)
    wait_for(lambda: pod.probe("startup") == 200, "the start-up probe")
    wait_for(lambda: pod.probe("readiness") == 200, "the readiness probe")
    assert pod.probe("liveness") == 200

    pod.execute("produce", "-", stdin="\n".join(map(json.dumps, EVENTS)))
    with deployment.broker.follow(deployment.changes) as changes:
        wait_for(
            lambda: {each["collection"]: each["k"] for each in changes.values()} == expected_k,
            "a change for each collection",
        )
    assert pod.stop(timeout=pod.release.pod["terminationGracePeriodSeconds"]) == 0
    assert all(json.loads(line)["message"] for line in pod.log.splitlines())


def test_default_pod_works(deployment, tmp_path):
    config = {"bootstrap_servers": deployment.broker.address, "name": deployment.name}
    pod = Pod(Release(config=config, metricsPort=free_port()), tmp_path)
    check_pod(pod, deployment, {"default": 10, "vip-1": 10})


def test_servers_pod_is_ready_once_it_has_its_topic_and_takes_its_tokens(deployment, tmp_path):
    config = {"bootstrap_servers": deployment.broker.address, "name": deployment.name}
    values = {"enabled": True, "host": "127.0.0.1", "port": free_port(), "allowWrites": True}
    values["tokens"] = {"existingSecret": "mine"}
    secrets = {"mine": {"read-token": "r" * 16, "write-token": "w" * 16}}
    pod = Pod(Release(part=SERVER, config=config, server=values), tmp_path, secrets)
    deployment.processes.append(pod)
    wait_for(lambda: pod.probe("startup") == 200, "the start-up probe")
    assert (pod.probe("liveness"), pod.probe("readiness")) == (200, 503)
    for topic in (deployment.events, deployment.changes):
        deployment.broker.create_topic(topic)
    wait_for(lambda: pod.probe("readiness") == 200, "the readiness probe")
    server = Client(f"http://127.0.0.1:{values['port']}")
    assert server.get("/v1/collections").status == 401
    assert server.with_token("r" * 16).get("/v1/collections").status == 200
    assert server.with_token("w" * 16).post(EVENTS[0]).status == 202
    run("promtool", "check", "metrics", input=server.get("/metrics").body.decode())
    assert pod.stop() == 0


def test_pod_with_no_broker_is_live_but_not_ready(tmp_path):
    config = {"bootstrap_servers": f"127.0.0.1:{free_port()}", "broker_timeout": "1s"}
    pod = Pod(Release(config=config, metricsPort=free_port()), tmp_path)
    try:
        wait_for(lambda: pod.log.count("still trying") >= 2, "the worker to try again")
        assert pod.probe("startup") == pod.probe("liveness") == 200
        assert pod.probe("readiness") == 503
        assert pod.stop(timeout=pod.release.pod["terminationGracePeriodSeconds"]) == 0
    finally:
        pod.kill()


def test_worker_with_no_slot_is_ready(deployment):
    owner = deployment.start_worker("--slots", 1).wait_until_ready()
    standby = deployment.start_worker("--slots", 1).wait_until_ready()
    assert (owner.metric("shortlist_slots"), standby.metric("shortlist_slots")) == (1, 0)


def test_pod_with_every_option_logs_in_with_its_secrets(secured_broker, deploy, tmp_path):
    deployment = deploy(secured_broker)
    login = secured_broker.scram("pod", "login-secret")
    client = secured_broker.mutual_tls("pod", key_password="key-secret")
    secured_broker.allow("pod", deployment.name)
    secrets = {
        "cluster-ca": {"ca.pem": Path(login["ssl.ca.location"]).read_text()},
        "client": {
            "user.crt": Path(client["ssl.certificate.location"]).read_text(),
            "user.key": Path(client["ssl.key.location"]).read_text(),
            "user.password": "key-secret",
        },
        "login": {"user": "pod", "pass": "login-secret"},
    }
    config = {"bootstrap_servers": login["bootstrap.servers"], "name": deployment.name}
    pod = Pod(Release(EVERY_OPTION, config=config, metricsPort=free_port()), tmp_path, secrets)
    check_pod(pod, deployment, {"default": 3, "vip-1": 1})
    assert "-secret" not in pod.log
