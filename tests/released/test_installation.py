"""The comparisons in this folder mean nothing unless each side runs its own code."""

import re
from pathlib import Path

from tests.released.releases import CURRENT, ROOT, git


def loaded_files(version):
    """The package's source files that a worker's command loads, by Python's own account."""
    trace = version.run_python("-v", *version.command[len(version.python) :], "run", "--help")
    paths = re.findall(r"(?m)^# (?:.*\.pyc matches|code object from) (.*\.py)$", trace.stderr)
    found = (re.fullmatch(r"(.*/(?:consumer|site-packages))/(shortlist/.*)", p) for p in paths)
    files = {match[2]: Path(match[1]) for match in found if match}
    assert "shortlist/__main__.py" in files
    return files


def test_the_released_command_runs_the_released_code(released, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "consumer"))
    for file, folder in loaded_files(released).items():
        assert folder.is_relative_to(released.files.parent)
        assert (folder / file).read_bytes() == git("show", f"{released.commit}:consumer/{file}")


def test_the_current_command_runs_the_code_of_this_checkout():
    folders = {folder.resolve() for folder in loaded_files(CURRENT).values()}
    assert folders == {(ROOT / "consumer").resolve()}
