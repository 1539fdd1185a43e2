import gc
import os
import signal

from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.support.kafka_fixtures"]

# Tests run on every core already, so more threads for NumPy would only spin and wait.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A shell's background job ignores SIGINT, and so would every process that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Seeded, so that a run can be repeated; and with no deadline, since first calls compile.
settings.register_profile(
    "shortlist",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("shortlist")


def pytest_collection_finish():
    """Modules and tests stay to the end, so the garbage collector need not walk them again."""
    gc.freeze()
