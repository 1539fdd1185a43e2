import pytest

from tests.embedding import functions
from tests.worker.conftest import rig  # noqa: F401


@pytest.fixture(autouse=True)
def service():
    functions.calls.clear()
    functions.answers_again.clear()
    yield functions.service
    functions.service["state"] = "up"
    functions.answers_again.set()
