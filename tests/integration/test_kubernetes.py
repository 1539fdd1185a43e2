"""The chart on a real API server, whose controllers make its pods and apply its autoscaler."""

import re
import tomllib
import uuid

import pytest

from tests.deploy.chart import EVERY_OPTION
from tests.integration.kubernetes import Namespace, control_plane
from tests.support.waiting import wait_for

pytestmark = pytest.mark.timeout(900)

KINDS = "deployments,services,configmaps,poddisruptionbudgets,horizontalpodautoscalers"
SERVER = {"enabled": True, "public": True, "replicaCount": 1}


@pytest.fixture(scope="module")
def kubeconfig(tmp_path_factory):
    with control_plane(tmp_path_factory.mktemp("kubernetes")) as kubeconfig:
        yield kubeconfig


@pytest.fixture
def cluster(kubeconfig):
    """A namespace that admits only pods which meet the `restricted` standard."""
    cluster = Namespace(kubeconfig, f"test-{uuid.uuid4().hex[:8]}")
    cluster.kubectl("create", "namespace", cluster.name)
    level = "pod-security.kubernetes.io/enforce=restricted"
    cluster.kubectl("label", "namespace", cluster.name, level)
    return cluster


def replicas(cluster):
    [workers] = cluster.all("deployments")
    return workers["spec"]["replicas"]


def wait_for_replicas(cluster, count):
    wait_for(lambda: replicas(cluster) == count, f"{count} replicas", interval=0.5)


def wait_for_pods(cluster, *expected):
    def containers():
        return sorted(pod["spec"]["containers"][0]["name"] for pod in cluster.all("pods"))

    wait_for(
        lambda: containers() == sorted(expected),
        lambda: f"{expected}:\n{cluster.kubectl('get', 'events').stdout}",
        interval=0.5,
    )


def configured_k(cluster):
    [config] = cluster.all("configmaps")
    return tomllib.loads(config["data"]["shortlist.toml"]).get("k")


def test_the_chart_installs_upgrades_rolls_back_and_uninstalls(cluster):
    cluster.release("install", "news", config={"k": 5})
    wait_for_pods(cluster, "worker", "worker")
    cluster.release("upgrade", "news", config={"k": 7}, replicaCount=3)
    assert (configured_k(cluster), replicas(cluster)) == (7, 3)
    wait_for(lambda: len(cluster.all("replicasets")) == 2, "the pods to roll", interval=0.5)
    cluster.helm("rollback", "news", 1)
    assert (configured_k(cluster), replicas(cluster)) == (5, 2)
    cluster.helm("uninstall", "news")
    assert cluster.all(KINDS) == []


def test_a_released_chart_is_upgraded_and_rolled_back_to(cluster, released):
    old = released.files / "helm" / "shortlist"
    cluster.release("install", "news", chart=old, config={"k": 5})
    [before] = cluster.all("deployments")
    cluster.release("upgrade", "news", "--reuse-values", config={"k": 6})
    cluster.release("upgrade", "news", config={"k": 7})
    [after] = cluster.all("deployments")
    assert after["metadata"]["uid"] == before["metadata"]["uid"]
    cluster.helm("rollback", "news", 1)
    assert configured_k(cluster) == 5


@pytest.mark.parametrize("name", ["2027-news", "news.v2", "1" * 53])
def test_any_name_gives_a_whole_install_whose_notes_name_what_exists(cluster, name):
    values = {"server": SERVER, "dashboard": {"enabled": True}, "autoscaling": {"enabled": True}}
    notes = cluster.release("install", name, **values).stdout
    wait_for_pods(cluster, "worker", "worker", "server")
    named = set(re.findall(r"(?:deploy|service|hpa)/\S+", notes))
    assert len(named) == 3
    cluster.kubectl("get", *named)


def test_every_option_is_taken_and_its_pods_are_admitted(cluster):
    cluster.kubectl("create", "priorityclass", "high", "--value=10")
    # The Prometheus Operator is not installed.
    off = {"enabled": False}
    cluster.release(
        "install", "news", f"--values={EVERY_OPTION}", serviceMonitor=off, prometheusRule=off
    )
    wait_for_pods(cluster, "worker", "server")


def test_a_pod_that_is_not_restricted_is_refused(cluster):
    cluster.release("install", "news", securityContext={"allowPrivilegeEscalation": True})
    wait_for(
        lambda: "violates PodSecurity" in cluster.kubectl("get", "events").stdout,
        "the refusal",
        interval=0.5,
    )
    assert cluster.all("pods") == []


def test_an_install_that_kubernetes_refused_is_completed_by_an_upgrade(cluster):
    resources = {"requests": {"memory": "4Gi"}}
    assert "limit" in cluster.release("install", "news", resources=resources, check=False).stderr
    cluster.release("upgrade", "news", resources=resources | {"limits": {"memory": "4Gi"}})
    wait_for_pods(cluster, "worker", "worker")


def test_a_missing_operator_installs_nothing(cluster):
    result = cluster.release("install", "news", serviceMonitor={"enabled": True}, check=False)
    assert "ServiceMonitor" in result.stderr
    assert cluster.all(KINDS) == []


@pytest.mark.parametrize("how", ["--server-side=true", "--server-side=false"])
def test_upgrades_and_rollbacks_leave_the_replicas_to_the_autoscaler(cluster, how):
    """Helm 4 applies manifests on the server, and Helm 3 in the client."""
    scaling = {"enabled": True, "minReplicas": 3}
    cluster.release("install", "news", how, config={"slots": 5, "k": 5}, autoscaling=scaling)
    wait_for_replicas(cluster, 3)
    cluster.kubectl("scale", "deploy/news-shortlist", "--replicas=9")
    wait_for_replicas(cluster, 5)
    cluster.release("upgrade", "news", config={"slots": 5, "k": 7}, autoscaling=scaling)
    assert (configured_k(cluster), replicas(cluster)) == (7, 5)
    cluster.helm("rollback", "news", 1)
    assert (configured_k(cluster), replicas(cluster)) == (5, 5)


def test_autoscaling_is_turned_on_and_off(cluster):
    cluster.release("install", "news", replicaCount=4)
    cluster.release("upgrade", "news", autoscaling={"enabled": True, "minReplicas": 3})
    wait_for_replicas(cluster, 3)
    cluster.helm("rollback", "news", 1)
    assert (replicas(cluster), cluster.all("horizontalpodautoscalers")) == (4, [])
    cluster.helm("rollback", "news", 2)
    wait_for_replicas(cluster, 3)
    cluster.release("upgrade", "news", replicaCount=6)
    assert (replicas(cluster), cluster.all("horizontalpodautoscalers")) == (6, [])


def test_workers_that_are_stopped_by_hand_stay_stopped(cluster):
    """`shortlist reset` needs that."""
    cluster.release("install", "news", autoscaling={"enabled": True})
    wait_for_replicas(cluster, 2)
    cluster.kubectl("scale", "deploy/news-shortlist", "--replicas=0")
    wait_for(
        lambda: "ScalingDisabled" in str(cluster.all("horizontalpodautoscalers")),
        "the autoscaler to stand back",
        interval=0.5,
    )
    assert replicas(cluster) == 0
    cluster.kubectl("scale", "deploy/news-shortlist", "--replicas=1")
    wait_for_replicas(cluster, 2)
