"""Java servers that Maven fetches or builds, once, into `.cache`."""

import hashlib
import shutil
import subprocess
from pathlib import Path

from tests.support.host import locked
from tests.support.kafka_fixtures import missing

CACHE = Path(__file__).parents[2] / ".cache"


def built(project, goal):
    """The `target` folder of a project beside this file. An edit to it builds it again."""
    for tool in ("java", "mvn"):
        if not shutil.which(tool):
            missing(f"This test needs Java 17 and Maven, and there is no `{tool}`")
    source = Path(__file__).with_name(project)
    files = sorted(path for path in source.rglob("*") if path.is_file())
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:12]
    done, partial = CACHE / f"{project}-{digest}", CACHE / f"{project}.partial"
    with locked(CACHE / f"{project}.lock"):
        if not done.exists():
            shutil.rmtree(partial, ignore_errors=True)
            shutil.copytree(source, partial)
            command = ["mvn", "--quiet", "--batch-mode", goal]
            result = subprocess.run(command, cwd=partial, capture_output=True, text=True)
            if result.returncode:
                missing(f"Maven could not build {project}:\n{result.stdout[-2000:]}")
            partial.rename(done)
    return done / "target"
