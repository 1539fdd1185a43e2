"""Installed away from the checkout, the package brings all that the demo needs."""

import re
import subprocess
import sys

import pytest

from tests.support.processes import environment
from tests.system.records import ROOT


@pytest.mark.timeout(900)
def test_a_git_url_installs_what_a_wheel_does_and_the_demo_runs_from_that(tmp_path, enron_flags):
    def run(*command):
        env = {key: value for key, value in environment().items() if key != "PYTHONPATH"}
        result = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return result

    pip = (sys.executable, "-m", "pip", "--python", "venv/bin/python", "--quiet")
    run(sys.executable, "-m", "venv", "--without-pip", "venv")
    run(sys.executable, "-m", "build", "--wheel", "--outdir", "dist", ROOT)
    [wheel] = tmp_path.glob("dist/*.whl")

    def installed(source):
        run(*pip, "install", "--no-compile", source)
        [package] = tmp_path.glob("venv/lib/*/site-packages/shortlist")
        files = (path for path in package.rglob("*") if path.is_file())
        return {path for path in files if "__pycache__" not in path.parts}

    from_git = installed(f"git+{ROOT.as_uri()}")
    run("venv/bin/shortlist", "--version")
    # The dependencies stay, since fetching them is slow. So is the demo's first compilation.
    run(*pip, "uninstall", "--yes", "shortlist")
    assert installed(wheel) == from_git
    demo = run("venv/bin/shortlist", "demo", *enron_flags, "--seconds", "3")
    assert re.search(r"last shortlist has the value [1-9]", demo.stderr)
