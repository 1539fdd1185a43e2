import json
import re
import tomllib

import pytest
import yaml

import shortlist
from tests.deploy.chart import EVERY_OPTION, SERVER, Release, template
from tests.deploy.tools import ALERTS, CHART, DASHBOARD, run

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
        ({"server": {"enabled": True}}, "existingSecret"),
        ({"server": {"enabled": True, "public": True, "allowWrites": True}}, "existingSecret"),
    ],
)
def test_wrong_value_is_refused_by_name(values, named):
    result = template(values, check=False)
    assert result.returncode
    assert named in result.stderr
    assert "hunter2" not in result.stderr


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
