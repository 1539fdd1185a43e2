from pathlib import Path

import pytest

from tests.worker import objectives
from tests.worker.rig import rigged


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """These mostly wait for the broker, so two processes run them while the rest use the cores."""
    own = [item for item in items if item.path.is_relative_to(Path(__file__).parent)]
    for place, item in enumerate(own):
        item.add_marker(pytest.mark.xdist_group(f"worker-{place % 2}"))


@pytest.fixture
def rig(broker, name):
    with rigged(broker, name) as rig:
        yield rig


@pytest.fixture
def objective(monkeypatch):
    """Names an objective on numbers that first shows each set it is asked about to a function."""

    def name_it(look):
        monkeypatch.setattr(objectives, "look", look)
        return "tests.worker.objectives:total"

    return name_it
