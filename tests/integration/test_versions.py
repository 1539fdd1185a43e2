"""A worker's whole round on the oldest and the newest of what it is said to run on."""

import json
import shutil
import subprocess
import sys
import tomllib
from contextlib import closing
from pathlib import Path

import pytest
from confluent_kafka import Consumer, TopicPartition
from packaging.requirements import Requirement
from packaging.version import Version

from tests.engine.slot import insert
from tests.server.client import Client
from tests.support.host import free_port
from tests.support.kafka_fixtures import missing
from tests.support.processes import Deployment, environment
from tests.support.waiting import wait_for
from tests.system.records import member_ids, parse_lines

pytestmark = pytest.mark.timeout(1200)

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = sorted(PROJECT["optional-dependencies"].keys() - {"dev", "bench"})
UV = (sys.executable, "-m", "uv")
# A new installation compiles its kernels at the first event.
PATIENCE = 600


def run(*command):
    result = subprocess.run(command, capture_output=True, text=True, env=environment())
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def install(base, folder, *options):
    """Install the project and its dependencies for a Python, and return the environment's."""
    python = folder / "bin" / "python"
    run(*UV, "venv", "--python", base, folder)
    run(*UV, "pip", "install", "--python", python, "-r", ROOT / "pyproject.toml", *options)
    run(*UV, "pip", "install", "--python", python, "--no-deps", "--reinstall", ROOT)
    return python


def requirements(extras):
    lines = [line for extra in extras for line in PROJECT["optional-dependencies"][extra]]
    parsed = map(Requirement, PROJECT["dependencies"] + lines)
    return [each for each in parsed if not each.marker or each.marker.evaluate()]


def go_round(deployment):
    """Events in, a change out, a purge, a restart, and the commands and routes that read."""
    broker = deployment.broker
    deployment.env |= {"SHORTLIST_SLOTS": 1, "SHORTLIST_K": 2}
    routed = TopicPartition(deployment.routed, 0)
    events = [insert("a", covers=["x"]), insert("b", covers=["y", "z"]), insert("c", covers=["y"])]

    def members_after(applied):
        def published():
            assert worker.status is None, worker.log
            return [change for change in output.values() if change["applied"] == applied]

        with broker.follow(deployment.changes) as output:
            return sorted(member_ids(wait_for(published, timeout=PATIENCE)[0]))

    def wait_for_purge():
        with closing(Consumer(broker.properties | {"group.id": "observer"})) as observer:
            wait_for(lambda: len({*observer.get_watermark_offsets(routed, 60)}) == 1, "a purge")

    worker = deployment.start_worker().wait_until_ready()
    deployment.run("produce", "-", stdin="\n".join(map(json.dumps, events)))
    assert members_after(3) == ["a", "b"]
    wait_for_purge()
    assert worker.metric("shortlist_events_total") == 3
    assert worker.stop() == 0

    worker = deployment.start_worker()
    server = deployment.start("serve", "--allow-writes", "--port", port := free_port())
    client = Client(f"http://127.0.0.1:{port}").wait_until_ready()
    assert client.post({"op": "delete", "id": "b"}).status == 202
    assert members_after(4) == ["a", "c"]
    wait_for_purge()
    assert client.wait_for("/v1/explain", collection="default", id="c")["status"] == "member"
    assert "2 of 2 live" in deployment.run("show").stdout
    assert [line["id"] for line in parse_lines(deployment.run("export").stdout)] == ["a", "c"]
    assert (worker.stop(), server.stop()) == (0, 0)
    for process in deployment.processes:
        assert '"level": "warning"' not in process.log


def go_round_with(python, broker, name, folder):
    with Deployment(broker, name, folder, (python, "-I", "-m", "shortlist")) as deployment:
        go_round(deployment)


def test_lowest_declared_dependencies(broker, name, tmp_path):
    options = ["--resolution", "lowest-direct", *(f"--extra={extra}" for extra in EXTRAS)]
    python = install(sys.executable, tmp_path / "venv", *options)
    listed = json.loads(run(*UV, "pip", "list", "--python", python, "--format", "json"))
    installed = {each["name"]: Version(each["version"]) for each in listed}
    for wanted in requirements(EXTRAS):
        [floor] = [Version(each.version) for each in wanted.specifier if each.operator == ">="]
        assert installed[wanted.name].release[:2] == (*floor.release, 0)[:2], wanted
    go_round_with(python, broker, name, tmp_path)


def test_newest_python(broker, name, tmp_path):
    if not shutil.which("micromamba"):
        missing("This test gets the newest Python from conda-forge, and there is no `micromamba`")
    run("micromamba", "create", "--yes", "-p", tmp_path / "base", "-c", "conda-forge", "python")
    python = install(tmp_path / "base" / "bin" / "python", tmp_path / "venv")
    print(version := run(python, "--version").split()[1])
    assert Version(version) >= Version("3.14")
    go_round_with(python, broker, name, tmp_path)


@pytest.mark.parametrize("version", ["3.3.2", "3.9.1"])
def test_kafka_3(private_broker, deploy, version):
    go_round(deploy(private_broker(version=version)))


def test_intel_mac_gets_releases_that_have_wheels():
    """A resolver takes the newest release that is allowed, and compiles it if it must."""

    def resolved(*options):
        platform = ("--python-platform", "x86_64-apple-darwin", "--python-version", "3.13")
        pins = run(*UV, "pip", "compile", ROOT / "pyproject.toml", *platform, *options)
        return [line for line in pins.splitlines() if line.startswith(("numba=", "llvmlite="))]

    assert resolved() == resolved("--only-binary", "numba,llvmlite") != []
