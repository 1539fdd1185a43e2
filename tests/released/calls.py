"""Runs many `shortlist` commands for the price of one start of Python.

As a script, under either version's Python, it loads the program once and forks for each call.
"""

import gc
import json
import multiprocessing
import os
import runpy
import sys
import tempfile
from contextlib import redirect_stdout, suppress
from typing import NamedTuple

TIMEOUT = 240


class Call(NamedTuple):
    arguments: list
    variables: dict | None = None


class Result(NamedTuple):
    status: int
    stdout: str
    stderr: str


def call_all(version, calls):
    """The result of each call."""
    output = version.run_python(__file__, stdin=json.dumps(calls, default=str)).stdout
    return [Result(*result) for result in json.loads(output)]


def _run(arguments):
    sys.argv = ["shortlist", *map(str, arguments)]
    runpy.run_module("shortlist", run_name="__main__")


def _run_in_child(call, stdout, stderr):
    os.dup2(stdout.fileno(), 1)
    os.dup2(stderr.fileno(), 2)
    os.environ.update({name: str(value) for name, value in (call.variables or {}).items()})
    _run(call.arguments)


def _fork(call):
    with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
        forking = multiprocessing.get_context("fork")
        child = forking.Process(target=_run_in_child, args=(call, stdout, stderr))
        child.start()
        child.join(TIMEOUT)
        if child.is_alive():
            child.kill()
            sys.exit(f"This did not end: shortlist {call.arguments}")
        stdout.seek(0)
        stderr.seek(0)
        return Result(child.exitcode, stdout.read(), stderr.read())


if __name__ == "__main__":
    # A worker's help imports nearly all that any command needs.
    with redirect_stdout(sys.stderr), suppress(SystemExit):
        _run(["run", "--help"])
    # Otherwise each child's first collection would copy most of this process's memory.
    gc.freeze()
    json.dump([_fork(Call(*call)) for call in json.load(sys.stdin)], sys.stdout)
