"""The image's scripts, as far as they run without an installation."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.deploy.tools import DOCKER, ROOT, run

KERNELS = 200


def test_a_misspelt_extra_stops_the_build_before_it_installs(tmp_path):
    arguments = (DOCKER / "install.sh", sys.executable, tmp_path, "registry,parket")
    result = run("sh", *arguments, cwd=ROOT, check=False)
    assert result.returncode == 1
    assert "'parket'" in result.stderr
    assert "parquet" in result.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="the script is for a Linux image")
def test_commands_that_start_together_each_find_all_kernels(tmp_path):
    """Compose's traffic is a pipe of two, and they share one temporary folder."""
    prefix, scratch = tmp_path / "prefix", tmp_path / "scratch"
    for folder in (prefix / "bin", prefix / "venv/bin", prefix / "kernels/generic", scratch):
        folder.mkdir(parents=True)
    for number in range(KERNELS):
        (prefix / f"kernels/generic/{number}.nbc").touch()
    shutil.copy(DOCKER / "cpu.sh", prefix)
    launcher = shutil.copy(DOCKER / "launch.sh", prefix / "bin/shortlist")
    real = prefix / "venv/bin/shortlist"
    real.write_text('#!/bin/sh\nls "$NUMBA_CACHE_DIR"\n')
    real.chmod(0o755)

    env = os.environ | {"TMPDIR": str(scratch)}
    commands = [subprocess.Popen(launcher, env=env, stdout=subprocess.PIPE) for _ in range(8)]
    found = [len(command.communicate()[0].split()) for command in commands]

    assert found == [KERNELS] * len(commands)
    assert [path.name for path in scratch.iterdir()] == ["shortlist-kernels"]
    assert [path.name for path in (scratch / "shortlist-kernels").iterdir()] == ["generic"]
