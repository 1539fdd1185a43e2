"""Installed away from the checkout, the package brings all that the demo needs."""

import re
import subprocess
import sys

import pytest

from tests.support.processes import environment
from tests.system.records import ROOT

pytestmark = pytest.mark.heavy


@pytest.mark.timeout(900)
def test_demo_runs_from_a_wheel_and_from_a_git_url(tmp_path, enron_flags):
    def run(*command):
        env = {key: value for key, value in environment().items() if key != "PYTHONPATH"}
        result = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return result

    pip = (sys.executable, "-m", "pip", "--python", "venv/bin/python", "--quiet")
    run(sys.executable, "-m", "venv", "--without-pip", "venv")
    run(sys.executable, "-m", "build", "--wheel", "--outdir", "dist", ROOT)
    [wheel] = tmp_path.glob("dist/*.whl")

    # The dependencies stay for the second round, since fetching them is most of the time.
    for source in (wheel, f"git+{ROOT.as_uri()}"):
        run(*pip, "install", "--no-compile", source)
        demo = run("venv/bin/shortlist", "demo", *enron_flags, "--seconds", "3")
        assert re.search(r"last shortlist has the value [1-9]", demo.stderr)
        run(*pip, "uninstall", "--yes", "shortlist")
