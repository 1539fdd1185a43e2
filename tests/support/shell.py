"""One shell into which a test types the commands of a page."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

from tests.support.processes import environment
from tests.support.waiting import wait_for


class Shell:
    def __init__(self, directory, words, settings):
        """`words` maps patterns of the page to what stands for them here, such as an address."""
        self.directory, self._words = directory, words
        variables = {f"SHORTLIST_{key}": value for key, value in settings.items()}
        variables["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self._log = directory / "stderr"
        self._shell = subprocess.Popen(
            ["bash", "-e", "-o", "pipefail"],
            stdin=subprocess.PIPE,
            text=True,
            cwd=directory,
            env=environment(variables),
            start_new_session=True,
        )
        self._typed = 0

    def type(self, commands, answers=""):
        """Return what the commands print, once they have all succeeded."""
        self._typed += 1
        out, done = (self.directory / f"{kind}-{self._typed}" for kind in ("stdout", "done"))
        block = f"{{\n{self.adapted(commands)}\n}} >{out} 2>>{self._log} <<<'{answers}'"
        # `-e` passes over a failure before `&&`.
        self._shell.stdin.write(f"{block}\n[ $? = 0 ]\ntouch {done}\n")
        self._shell.stdin.flush()
        wait_for(lambda: done.exists() or self._shell.poll() is not None, lambda: self.log)
        assert done.exists(), f"{commands}\n{self.log}"
        return out.read_text()

    @property
    def log(self):
        return self._log.read_text()

    def close(self):
        os.killpg(self._shell.pid, signal.SIGKILL)
        self._shell.communicate()

    def adapted(self, text):
        for pattern, word in self._words.items():
            text = re.sub(pattern, word, text)
        return text
