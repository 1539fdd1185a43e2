import uuid
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.server.client import server_of
from tests.server.output import Output
from tests.support.processes import Deployment


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One process runs all tests of a file, so that they share its server, worker and browser."""
    for item in items:
        if item.path.is_relative_to(Path(__file__).parent) and "broker" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group(f"server-{item.path.stem}"))


@contextmanager
def _deployed(broker, folders):
    with Deployment(broker, f"test-{uuid.uuid4().hex[:12]}", folders.mktemp("server")) as deployed:
        yield deployed
    broker.delete_topics(deployed.name)


@pytest.fixture(scope="module")
def staged(broker, tmp_path_factory):
    """A server with no worker behind it. Tests write its `output`."""
    with _deployed(broker, tmp_path_factory) as deployment:
        output = Output(deployment)
        broker.create_topic(deployment.events)
        with server_of(deployment, allow_writes=True, max_request_bytes=100_000) as server:
            yield SimpleNamespace(
                deployment=deployment, output=output, server=server.wait_until_ready()
            )


@pytest.fixture(scope="module")
def live(broker, tmp_path_factory):
    """A worker with k = 3, and a server that takes writes."""
    with _deployed(broker, tmp_path_factory) as deployment:
        worker = deployment.start_worker("--slots", 2, "--k", 3, "--heartbeat-ms", 100)
        worker.wait_until_ready()
        with server_of(deployment, allow_writes=True) as server:
            yield SimpleNamespace(deployment=deployment, server=server.wait_until_ready())


@pytest.fixture
def collection():
    """A collection's name that is this test's own."""
    return f"list-{uuid.uuid4().hex[:8]}"
