import socket

import pytest

from tests.released.releases import RELEASES, install
from tests.support.processes import Deployment

pytest.register_assert_rewrite("tests.released.traffic", "tests.released.truth")


@pytest.fixture(scope="session", params=RELEASES)
def released(request):
    """Each release in turn, installed."""
    return install(RELEASES[request.param])


@pytest.fixture(scope="session")
def no_broker():
    """An address that refuses every connection."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{holder.getsockname()[1]}"


@pytest.fixture
def released_deployment(released, deployment, tmp_path):
    """`deployment`, with the same name and variables, but with the release's commands."""
    folder = tmp_path / "released"
    folder.mkdir()
    deployment.env["SHORTLIST_METRICS_HOST"] = "127.0.0.1"
    with Deployment(deployment.broker, deployment.name, folder, released.command) as old:
        old.env = deployment.env
        yield old
    for process in old.processes:
        print(f"--- released {process.label} ---\n{process.log[-6000:]}")
