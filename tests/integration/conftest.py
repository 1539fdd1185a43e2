import warnings

import pytest

from benchmarks.streams import GRAPHS, data_file
from tests.released.conftest import released, released_deployment  # noqa: F401 (fixtures)


@pytest.fixture(scope="session")
def enron_flags():
    """The flags that name the Enron graph; without them a command makes a graph up."""
    if path := data_file(GRAPHS["Enron"][0]):
        return ("--edges", path.resolve())
    warnings.warn("Enron is not in SHORTLIST_DATA, so a generated graph stands in", stacklevel=1)
    return ()
