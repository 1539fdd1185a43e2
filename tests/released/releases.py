"""The releases that the current code must stay compatible with, and how to install one."""

import hashlib
import io
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tomllib
import venv
from dataclasses import dataclass
from pathlib import Path

from tests.support.host import locked
from tests.support.kafka_fixtures import missing
from tests.support.processes import environment

# Every test in this folder runs once for each line.
RELEASES = {
    "0.1.0": "8c249b27e67a4cb6b5d4dbecc66768a45825e043",
}

ROOT = Path(__file__).parents[2]
CACHE = ROOT / ".cache" / "releases"


@dataclass(frozen=True)
class Version:
    """A copy of the repository's files, and the Python that has its package installed."""

    commit: str
    files: Path
    python: tuple[str, ...]

    @property
    def command(self):
        return (*self.python, "-m", "shortlist")

    def read(self, path):
        return (self.files / path).read_text(encoding="utf-8")

    def run_python(self, *arguments, stdin=""):
        return checked(*self.python, *arguments, input=stdin, text=True)


# -P and -I keep a script's own folder off the import path. -I ignores PYTHONPATH too.
CURRENT = Version("HEAD", ROOT, (sys.executable, "-P"))


def install(commit):
    """Install a commit into an environment of its own, unless an earlier run has."""
    packages = sysconfig.get_path("purelib")
    folder = CACHE / f"{commit[:7]}-{hashlib.sha256(packages.encode()).hexdigest()[:8]}"
    files, python = folder / "files", folder / "venv" / "bin" / "python"
    pip = (sys.executable, "-m", "pip", "--python", python, "--quiet", "install")
    stamp, borrowed = folder / "installed", "\n".join(_dependencies(ROOT))
    with locked(CACHE / "lock"):
        if not stamp.exists():
            shutil.rmtree(folder, ignore_errors=True)
            _unpack(commit, files)
            _create_environment(folder / "venv", borrowing=packages)
            checked(*pip, files, text=True)
        elif stamp.read_text() != borrowed:
            # The project may have dropped a dependency that the release borrowed.
            checked(*pip, *_dependencies(files), text=True)
        stamp.write_text(borrowed)
    return Version(commit, files, (str(python), "-I"))


def checked(*command, **options):
    result = subprocess.run(command, capture_output=True, env=environment(), **options)
    assert result.returncode == 0, result.stderr
    return result


def git(*arguments):
    return checked("git", "-C", ROOT, *arguments).stdout


def _dependencies(folder):
    project = tomllib.loads((folder / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return project["dependencies"]


def _unpack(commit, folder):
    try:
        archive = git("archive", commit)
    except (AssertionError, FileNotFoundError):
        missing(f"This test needs git, and a clone with the commit {commit}: git fetch --unshallow")
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        # Python has extraction filters from 3.11.4, and later warns if none is chosen.
        tar.extraction_filter = getattr(tarfile, "data_filter", None)
        tar.extractall(folder)


def _create_environment(folder, borrowing):
    """Its own packages come first, so only the dependencies are taken from `borrowing`."""
    venv.create(folder, symlinks=True)
    [packages] = folder.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(borrowing)
