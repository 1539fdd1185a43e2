"""Fixtures for tests on real Apache Kafka."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import uuid
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

from tests.support.broker import Broker
from tests.support.cluster import Cluster, NoBroker
from tests.support.host import locked
from tests.support.processes import Deployment
from tests.support.secured import SecuredCluster
from tests.support.serve import NO_BROKER_STATUS

# The processes of pytest-xdist inherit this variable, and find their one broker through it.
RUN_VARIABLE = "PYTEST_SHORTLIST_RUN"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"broker", "private_broker", "secured_broker"}.intersection(item.fixturenames):
            item.add_marker("heavy")


def pytest_configure(config):
    config.addinivalue_line("markers", "heavy: needs a broker, or builds an installation")
    if hasattr(config, "workerinput"):
        return
    directory = Path(tempfile.mkdtemp(prefix="shortlist-tests-"))
    os.environ[RUN_VARIABLE] = f"{os.getpid()}:{directory}"

    def clean_up():
        with suppress(FileNotFoundError, ProcessLookupError):
            os.kill(int((directory / "pid").read_text()), signal.SIGTERM)
        shutil.rmtree(directory)

    config.add_cleanup(clean_up)


def missing(what):
    """End a test that lacks a tool: with a failure in CI, which must skip nothing."""
    if os.environ.get("CI"):
        pytest.fail(what, pytrace=False)
    pytest.skip(what)


@contextmanager
def kafka_required():
    try:
        yield
    except NoBroker as reason:
        missing(f"This test needs Apache Kafka. {reason}")


def _address_for_this_run():
    owner, directory = os.environ[RUN_VARIABLE].split(":", 1)
    address, pid, log = (Path(directory, name) for name in ("address", "pid", "log"))
    with locked(Path(directory, "lock")):
        if not address.exists():
            with log.open("w") as stderr:
                server = subprocess.Popen(
                    [sys.executable, "-m", "tests.support.serve", "--owner", owner],
                    cwd=Path(__file__).parents[2],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=stderr,
                    text=True,
                )
            if not (line := server.stdout.readline().strip()):
                failure = NoBroker if server.wait() == NO_BROKER_STATUS else RuntimeError
                raise failure(log.read_text())
            pid.write_text(str(server.pid))
            address.write_text(line)
        return address.read_text()


@pytest.fixture(scope="session")
def broker():
    """The broker that the whole run shares."""
    with kafka_required():
        return Broker(os.environ.get("SHORTLIST_TEST_BROKER") or _address_for_this_run())


@pytest.fixture
def name(request):
    """A name of this test's own. Topics on the shared broker that start with it are deleted."""
    unique = f"test-{uuid.uuid4().hex[:12]}"
    shared = request.getfixturevalue("broker") if "broker" in request.fixturenames else None
    yield unique
    if shared:
        shared.delete_topics(unique)


@pytest.fixture
def private_broker(tmp_path_factory):
    """Starts a `Cluster` for this test alone: `private_broker(nodes=3, settings={...})`."""
    with ExitStack() as stack:

        def start(**options):
            with kafka_required():
                return stack.enter_context(Cluster(tmp_path_factory.mktemp("kafka"), **options))

        yield start


@pytest.fixture(scope="session")
def secured_broker(tmp_path_factory):
    with kafka_required(), SecuredCluster(tmp_path_factory.mktemp("secured")) as cluster:
        yield cluster


@pytest.fixture
def deploy(name, tmp_path):
    """Makes a `Deployment` of this test's name on the given broker. A failure shows its logs."""
    with ExitStack() as stack:

        def show_logs(deployment):
            for process in deployment.processes:
                print(f"--- {process.label} ---\n{process.log[-6000:]}")

        def make(broker):
            deployment = Deployment(broker, name, tmp_path)
            stack.callback(show_logs, deployment)
            return stack.enter_context(deployment)

        yield make


@pytest.fixture
def deployment(broker, deploy):
    """A `Deployment` on the shared broker."""
    return deploy(broker)
