import json
import re

import click
import pytest
import yaml

from shortlist.cli import program
from shortlist.events import parse_event
from shortlist.settings.server import ServerSettings
from tests.deploy.tools import ALERTS, DASHBOARD, DOCKER, ROOT, run


@pytest.fixture(scope="module")
def services():
    result = run("docker-compose", "-f", DOCKER / "compose.yaml", "config", "--format", "json")
    assert not result.stderr
    return json.loads(result.stdout)["services"]


def mounts(service):
    """The file behind each path in a container."""
    volumes = service.get("volumes", [])
    return {each["target"]: ROOT / each["source"] for each in volumes if each["type"] == "bind"}


def test_dockerfile_passes_hadolint():
    run("hadolint", "--failure-threshold", "style", DOCKER / "Dockerfile")


def test_ports_open_on_loopback_only(services):
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert {port["host_ip"] for port in ports} == {"127.0.0.1"}


def test_nothing_that_is_left_running_writes_without_end(services):
    traffic = services["traffic"]
    name, *flags = traffic["command"][0].split(" | ")[0].split()[1:]
    given = program.get_command(click.Context(program), name).make_context(name, flags).params
    assert given["events"] / given["rate"] == 3600
    assert traffic["restart"] == "no"
    assert {service["logging"]["driver"] for service in services.values()} == {"local"}


def test_workers_are_sent_to_the_listener_that_kafka_advertises(services):
    advertised = services["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"].split(",")
    for name in ("worker", "server", "traffic"):
        address = services[name]["environment"]["SHORTLIST_BOOTSTRAP_SERVERS"]
        assert f"COMPOSE://{address}" in advertised


def test_the_servers_flags_are_taken_and_its_port_is_published_and_scraped(services):
    name, *flags = services["server"]["command"]
    given = program.get_command(click.Context(program), name).make_context(name, flags).params
    settings = ServerSettings(host=given["host"], public=given["public"])
    assert [port["target"] for port in services["server"]["ports"]] == [settings.port]
    assert f"server:{settings.port}" in (DOCKER / "prometheus.yaml").read_text()


def test_prometheus_loads_the_shared_alerts(services, tmp_path):
    files = mounts(services["prometheus"])
    assert ALERTS in files.values()
    for target, source in files.items():
        (tmp_path / target.removeprefix("/etc/prometheus/")).write_text(source.read_text())
    assert "rules found" in run("promtool", "check", "config", tmp_path / "prometheus.yml").stdout


def test_grafana_opens_on_the_shared_dashboard(services):
    files = mounts(services["grafana"])
    home = services["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    providers = files["/etc/grafana/provisioning/dashboards/shortlist.yaml"]
    assert all(file.is_file() for file in files.values())
    assert files[home] == DASHBOARD
    assert home.startswith(yaml.safe_load(providers.read_text())["providers"][0]["options"]["path"])


def test_readme_has_the_day_in_three_steps(services):
    readme = (ROOT / "README.md").read_text()
    compose = "docker compose -f docker/compose.yaml"
    [port] = services["grafana"]["ports"]
    assert f"{compose} up" in readme
    assert f"http://localhost:{port['published']}" in readme
    [event] = re.findall(
        rf"echo '(.*)' \|[\s\\]*{compose} exec -T worker shortlist produce -", readme
    )
    assert parse_event(json.loads(event)).id
