from pathlib import Path

import pytest

from tests.worker import objectives
from tests.worker.rig import rigged


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """These mostly wait for the broker, so one process runs them while the others use the cores."""
    for item in items:
        if item.path.is_relative_to(Path(__file__).parent):
            item.add_marker(pytest.mark.xdist_group("worker"))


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
