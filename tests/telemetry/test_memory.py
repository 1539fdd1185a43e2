import math

import pytest

from shortlist.telemetry import Metric
from shortlist.telemetry.memory import memory_samples

HYBRID = "5:cpu,cpuacct:/\n4:memory:/docker/abc\n0::/docker/abc\n"


def first(folder, limit, usage=900):
    return {
        f"memory/{folder}/memory.limit_in_bytes": limit,
        f"memory/{folder}/memory.usage_in_bytes": usage,
        f"memory/{folder}/memory.stat": "inactive_file 1\ntotal_inactive_file 200",
    }


def second(folder, limit, usage=900):
    return {
        f"{folder}/memory.max": limit,
        f"{folder}/memory.current": usage,
        f"{folder}/memory.stat": "anon 650\ninactive_file 200\nactive_file 50",
    }


CASES = {
    "v2 in a container": ("0::/\n", second(".", 1000), (700, 1000)),
    "v2 with no limit": (
        "0::/a/b\n",
        second("a/b", "max") | second("a", "max", 5),
        (700, math.inf),
    ),
    "v2 under a limited parent": (
        "0::/pod/own\n",
        second("pod/own", "max") | second("pod", 2000, usage=1500),
        (1300, 2000),
    ),
    "v1 in a container": (HYBRID, first(".", 1000), (700, 1000)),
    "v1 on the host": (HYBRID, first("docker/abc", 1000) | first(".", 2**63 - 4096), (700, 1000)),
    "v1 with no limit": (HYBRID, first("docker/abc", 2**63 - 4096), (700, math.inf)),
    "no memory controller": ("0::/\n", {}, ()),
    "files that cannot be understood": ("0::/\n", second(".", "plenty"), ()),
    "not Linux": (None, {}, ()),
}


@pytest.mark.parametrize(("groups", "files", "expected"), CASES.values(), ids=CASES)
def test_the_tightest_limit_is_found_with_what_counts_against_it(groups, files, expected, tmp_path):
    files = {f"sys/fs/cgroup/{name}": f"{text}\n" for name, text in files.items()}
    for name, text in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    metrics = (Metric.MEMORY_USED, Metric.MEMORY_LIMIT)
    assert list(memory_samples(tmp_path)) == list(zip(metrics, expected, strict=False))
