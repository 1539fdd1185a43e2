import json
import re
import tomllib

import pytest
import yaml

import shortlist
from shortlist.settings.worker import TopicSettings
from shortlist.worker.gauges import telemetry_for
from shortlist.worker.health import Health, SlotStatus
from tests.deploy.chart import EVERY_OPTION, SERVER, Release, template
from tests.deploy.tools import ALERTS, CHART, DASHBOARD, DOCKER, run

both_ways = pytest.mark.parametrize("files", [[], [EVERY_OPTION]], ids=["defaults", "every option"])


@both_ways
def test_chart_passes_lint(files):
    run("helm", "lint", "--strict", CHART, *(f"--values={file}" for file in files))


@both_ways
def test_manifests_fit_the_kubernetes_schemas(files, tmp_path):
    # The Prometheus Operator's two kinds are not Kubernetes' own, and have their tests below.
    own = [each for each in Release(*files).manifests if "coreos.com" not in each["apiVersion"]]
    file = tmp_path / "manifests.yaml"
    file.write_text(yaml.safe_dump_all(own))
    result = run("kubernetes-validate", "--strict", "-k", "1.27", "-k", "1.33", file)
    assert result.stdout.count("passed for resource") == 2 * len(own)


def test_every_option_is_tried_and_described():
    values = yaml.safe_load((CHART / "values.yaml").read_text()).keys()
    schema = json.loads((CHART / "values.schema.json").read_text())["properties"].keys()
    assert values == yaml.safe_load(EVERY_OPTION.read_text()).keys() == schema - {"global"}


def test_chart_names_this_release():
    version = shortlist.__version__
    assert Release().container["image"] == f"shortlist:{version}"


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"replicas": 3}, "replicas"),
        ({"replicaCount": "many"}, "replicaCount"),
        ({"config": {"sasl_password": "hunter2"}}, "sasl_password"),
        ({"config": {"kafka": {"sasl.password": "hunter2"}}}, "sasl.password"),
        ({"config": {"metrics_port": 80}}, "metrics_port"),
        ({"sasl": {"username": "alice"}}, "existingSecret"),
        ({"fullnameOverride": "2027-news"}, "fullnameOverride"),
        ({"podLabels": {"team": "news desk"}}, "podLabels"),
        ({"serviceAccountName": "News"}, "serviceAccountName"),
        ({"serviceAccount": {"annotations": {"role": "news"}}}, "create"),
        ({"autoscaling": {"enabled": True, "minReplicas": 0}}, "minReplicas"),
        ({"autoscaling": {"enabled": True, "maxReplicas": 13}}, "maxReplicas"),
        ({"autoscaling": {"enabled": True}, "config": {"slots": 1}}, "minReplicas"),
        ({"autoscaling": {"enabled": True}, "extraArgs": ["--slots=3"]}, "config.slots"),
        (
            {"autoscaling": {"enabled": True}, "extraEnv": [{"name": "SHORTLIST_SLOTS"}]},
            "config.slots",
        ),
        ({"server": {"enabled": True}}, "existingSecret"),
        ({"server": {"enabled": True, "public": True, "allowWrites": True}}, "existingSecret"),
    ],
)
def test_wrong_value_is_refused_by_name(values, named):
    result = template(values, check=False)
    assert result.returncode
    assert named in result.stderr
    assert "hunter2" not in result.stderr


@pytest.mark.parametrize("name", ["2027-news", "news.v2", "7", "1" * 53, "a." * 26 + "b"])
def test_any_name_of_a_release_gives_names_that_a_service_may_have(name):
    values = {"server": {"enabled": True, "public": True}}
    manifests = filter(None, yaml.safe_load_all(template(values, name=name).stdout))
    names = [each["metadata"]["name"] for each in manifests if each["kind"] == "Service"]
    assert len(set(names)) == 2
    assert all(re.fullmatch(r"[a-z]([-a-z0-9]{0,61}[a-z0-9])?", name) for name in names)


def test_the_notes_run_no_command_that_writes():
    notes = (CHART / "templates" / "NOTES.txt").read_text()
    assert set(re.findall(r"-- shortlist (\S+)", notes)) == {"show"}
    verbs = set(re.findall(r"kubectl (rollout \S+|\S+)", notes))
    assert verbs <= {"rollout status", "logs", "exec", "get", "port-forward"}


@pytest.mark.parametrize("config", [{}, {"slots": 5}])
def test_the_autoscaler_alone_sets_the_replicas_and_stops_at_the_slots(config):
    release = Release(autoscaling={"enabled": True}, config=config)
    scaler = release.find("HorizontalPodAutoscaler", "spec")
    assert "replicas" not in release.find("Deployment", "spec")
    assert scaler["scaleTargetRef"]["name"] == release.find("Deployment", "metadata", "name")
    assert (scaler["minReplicas"], scaler["maxReplicas"]) == (2, TopicSettings(**config).slots)
    assert release.template == Release(config=config).template


def test_the_autoscaler_reads_both_lags_that_a_worker_exposes():
    health = Health(1)
    health.slots[0] = SlotStatus(intake_lag=7, selection_lag=3)
    read = telemetry_for(health).registry.get_sample_value
    targets = {}
    for each in Release(EVERY_OPTION).find("HorizontalPodAutoscaler", "spec", "metrics"):
        metric = each["pods"]["metric"]
        lag = read(metric["name"], {"slot": "0", **metric["selector"]["matchLabels"]})
        targets[lag] = each["pods"]["target"]["averageValue"]
    assert targets == {7: "2000000", 3: "50"}


@pytest.mark.parametrize("part", ["shortlist", SERVER])
def test_pods_use_the_annotated_service_account(part):
    account = {"create": True, "annotations": {"eks.amazonaws.com/role-arn": "arn:role"}}
    release = Release(part=part, serviceAccount=account, server={"enabled": True, "public": True})
    made = release.find("ServiceAccount", "metadata", name=release.pod["serviceAccountName"])
    assert made["annotations"] == account["annotations"]
    assert "serviceAccountName" not in Release().pod


@pytest.mark.parametrize(
    ("files", "source"),
    [
        ([], {"emptyDir": {"sizeLimit": "4Gi"}}),
        ([EVERY_OPTION], {"persistentVolumeClaim": {"claimName": "models"}}),
    ],
)
def test_the_images_folder_for_models_is_a_writable_volume_of_its_own(files, source):
    [home] = re.findall(r"HF_HOME=(\S+)", (DOCKER / "Dockerfile").read_text())
    release = Release(*files)
    [mount] = [each for each in release.container["volumeMounts"] if each["mountPath"] == home]
    assert not mount.get("readOnly")
    assert {"name": mount["name"], **source} in release.pod["volumes"]


def test_config_arrives_with_its_types():
    text = Release(EVERY_OPTION).find("ConfigMap", "data", "shortlist.toml", name="picker")
    given = yaml.safe_load(EVERY_OPTION.read_text())["config"]
    # Compared as JSON, because 3 == 3.0.
    assert json.dumps(tomllib.loads(text), sort_keys=True) == json.dumps(given, sort_keys=True)


def test_config_change_rolls_the_pods_and_scaling_does_not():
    assert Release().template != Release(config={"k": 20}).template
    assert Release().template == Release(replicaCount=5).template


def test_grace_period_outlasts_shutdown():
    release = Release(shutdownSeconds=45)
    assert "--shutdown-timeout=45s" in release.container["args"]
    assert release.pod["terminationGracePeriodSeconds"] > 45


def test_pod_is_restricted_and_gets_no_service_links():
    release = Release()
    assert release.pod["enableServiceLinks"] is False
    assert release.pod["securityContext"]["runAsNonRoot"]
    assert release.container["securityContext"] == {
        "allowPrivilegeEscalation": False,
        "readOnlyRootFilesystem": True,
        "capabilities": {"drop": ["ALL"]},
    }


@pytest.mark.parametrize("part", ["shortlist", SERVER])
def test_selectors_lead_from_monitor_to_service_to_pod(part):
    release = Release(EVERY_OPTION, part=part)
    service, monitor = release.find("Service"), release.find("ServiceMonitor", "spec")
    budget = release.find("PodDisruptionBudget", "spec", "selector", "matchLabels", name="picker")
    pod_labels = release.template["metadata"]["labels"].items()
    assert monitor["selector"]["matchLabels"].items() <= service["metadata"]["labels"].items()
    assert monitor["endpoints"][0]["port"] == service["spec"]["ports"][0]["name"]
    assert service["spec"]["ports"][0]["targetPort"] == release.container["ports"][0]["name"]
    assert service["spec"]["selector"].items() <= pod_labels
    assert (budget.items() <= pod_labels) == (part != SERVER)


def test_a_public_server_needs_no_secret():
    release = Release(part=SERVER, server={"enabled": True, "public": True})
    assert "--public" in release.container["args"]
    assert "tokens" not in json.dumps(release.pod)


def test_alerts_are_the_shared_ones_narrowed_to_the_release():
    spec = Release(EVERY_OPTION).find("PrometheusRule", "spec")
    run("promtool", "check", "rules", "/dev/stdin", input=yaml.safe_dump(spec))
    shared = yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]
    for rule, source in zip(spec["groups"][0]["rules"], shared, strict=True):
        alert = rule.get("alert", "")
        assert alert == source.get("alert", "")
        if alert:
            assert rule["annotations"]["runbook_url"].startswith("https://example.com/docs/alerts")
        series = re.findall(r"(?:shortlist|process)[_:]\w+", rule["expr"])
        job = "picker-server" if "Server" in alert else "picker"
        assert rule["expr"].count(f'{{job="{job}", namespace="media"') == len(series)


def test_dashboard_is_the_shared_one():
    data = Release(EVERY_OPTION).find("ConfigMap", "data", name="picker-dashboard")
    assert data == {"shortlist.json": DASHBOARD.read_text()}
