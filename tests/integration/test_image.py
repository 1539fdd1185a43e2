"""The Dockerfile's own steps, run outside Docker."""

import itertools
import json
import os
import random
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas
import pytest

from shortlist.maximizers.catalogue import WORKER_MAXIMIZERS
from shortlist.objectives.catalogue import OBJECTIVES
from tests.deploy.tools import DOCKER, ROOT, find, run
from tests.support.kafka_fixtures import missing
from tests.support.processes import Deployment
from tests.support.waiting import wait_for

pytestmark = pytest.mark.timeout(900)

DOCKERFILE = (DOCKER / "Dockerfile").read_text()
[EXTRAS] = re.findall(r"^ARG EXTRAS=(.*)$", DOCKERFILE, re.MULTILINE)
[HF_HOME] = re.findall(r"HF_HOME=(\S+)", DOCKERFILE)
VECTOR_OBJECTIVES = ("facility-location", "log-det")


def instruction(name):
    [arguments] = re.findall(rf"^{name} (.*)$", DOCKERFILE, re.MULTILINE)
    return arguments


def unprivileged():
    """What to put before a command so that it does not run as root."""
    if os.getuid():
        return []
    user, group = instruction("USER").split(":")
    # setpriv still has root's rights when it opens the command, and env no longer does.
    return [find("setpriv"), f"--reuid={user}", f"--regid={group}", "--clear-groups", "env"]


def base_python():
    """The tests' own Python may lie in root's home, where the image's user cannot read it."""
    for python in (os.path.realpath(sys.executable), "/usr/bin/python3"):
        check = [python, "-c", "import pip, tomllib, venv"]
        if not subprocess.run([*unprivileged(), *check], capture_output=True).returncode:
            return python
    return missing("Python 3.11 with pip is not installed where any user can run it")


def copy_build_context(folder):
    for name in re.findall(r"^!(.*)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE):
        source, target = ROOT / name, folder / name
        target.parent.mkdir(parents=True, exist_ok=True)
        if source.is_dir():
            shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(source, target)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.nb?")}


@pytest.fixture(scope="module")
def prefix():
    # Not under pytest's folder, which only its owner may enter.
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        root.chmod(0o755)
        copy_build_context(root / "src")
        here = {"python3": base_python(), "/opt/shortlist": root / "shortlist"}
        here["$EXTRAS"] = f"{EXTRAS},text"
        run(*(here.get(word, word) for word in shlex.split(instruction("RUN"))), cwd=root / "src")
        shutil.rmtree(root / "src")
        # An image's layers keep times to the second, and Numba must not take that for a change.
        for file in root.rglob("*.py"):
            os.utime(file, (int(file.stat().st_mtime),) * 2)
        run("chmod", "-R", "a-w", root / "shortlist")
        yield root / "shortlist"


@pytest.fixture
def scratch():
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o1777)
        yield Path(name)


def entrypoint(prefix, scratch):
    variables = [f"PATH={prefix}/bin:{os.defpath}", "HOME=/nonexistent", f"TMPDIR={scratch}"]
    variables.append(f"HF_HOME={scratch / Path(HF_HOME).relative_to('/tmp')}")
    return [*unprivileged(), "env", "-C", "/", *variables, *json.loads(instruction("ENTRYPOINT"))]


def traffic(rng, collection):
    for id in range(60):
        if collection.startswith(VECTOR_OBJECTIVES):
            payload = {"vector": [rng.gauss(0, 1) for _ in range(16)]}
        elif id % 2:
            payload = {"covers": {f"topic-{rng.randrange(99)}": rng.random() for _ in range(4)}}
        else:
            payload = {"covers": rng.sample(range(99), 4)}
        yield {"op": "insert", "collection": collection, "id": id, **payload}
    for id in range(0, 60, 3):
        yield {"op": "delete", "collection": collection, "id": id}
        yield {"op": "update", "collection": collection, "id": id + 1, "score": 2}


def test_worker_needs_no_root_and_no_disk_and_compiles_nothing(
    broker, name, prefix, scratch, tmp_path
):
    kinds = {f"{o}.{m}": (o, m) for o, m in itertools.product(OBJECTIVES, WORKER_MAXIMIZERS)}
    table = '[[collections]]\nmatch = "{}"\nobjective = "{}"\nmaximizer = "{}"\n'
    config = scratch / "shortlist.toml"
    config.write_text("".join(table.format(each, *kinds[each]) for each in kinds))
    rng = random.Random(1)

    def serve(deployment):
        flags = ("--slots", 2, "--config", config)
        worker = deployment.start_worker(*flags, env={"NUMBA_DEBUG_CACHE": 1}).wait_until_ready()
        events = [event for collection in kinds for event in traffic(rng, collection)]
        broker.produce(deployment.events, events, partition=0)
        wait_for(
            lambda: worker.metric("shortlist_events_total", result="applied") == len(events),
            "every event to be applied",
            interval=0.2,
        )
        assert Path(f"/proc/{worker.pid}").stat().st_uid != 0
        assert worker.metric("shortlist_troubled_collections") == 0
        assert worker.stop() == 0, worker.log
        assert "data loaded from" in worker.output
        assert not re.findall("data saved to .*", worker.output)

    with Deployment(broker, name, tmp_path, entrypoint(prefix, scratch)) as deployment:
        serve(deployment)
        serve(deployment)  # This one restores first.
    assert contents(scratch / "shortlist-kernels") == contents(prefix / "kernels")


def test_read_only_temporary_folder_is_explained(prefix, scratch):
    scratch.chmod(0o555)
    result = run(*entrypoint(prefix, scratch), "run", check=False)
    assert result.returncode == 1
    assert f"add --tmpfs {scratch}" in result.stderr


def test_the_default_extras_are_installed(prefix, scratch):
    file = scratch / "products.parquet"
    pandas.DataFrame({"id": ["a"], "covers": [["x", "y"]]}).to_parquet(file)
    assert json.loads(run(*entrypoint(prefix, scratch), "replay", file).stdout)["value"] == 2
    imports = "import aws_msk_iam_sasl_signer, confluent_kafka.schema_registry.avro"
    run(prefix / "venv/bin/python", "-c", imports)


def test_a_model_is_downloaded_and_run_with_only_the_temporary_folder_writable(prefix, scratch):
    row = json.dumps({"id": "t-1", "body": "My card has not arrived"})
    flags = ("--objective", "facility-location", "--text-field", "body")
    result = run(*entrypoint(prefix, scratch), "replay", "-", *flags, input=row)
    assert json.loads(result.stdout)["added"] == ["t-1"]
    assert list(scratch.glob("huggingface/**/*.onnx"))
