"""The `shortlist` program: one file for each command, loaded only when it is asked for."""

import io
import logging
import sys
from collections.abc import Sequence
from importlib import import_module

import click

from shortlist.cli.terminal import NoteHandler, discard, interruptible, note
from shortlist.errors import Failure, UsageError
from shortlist.suggestions import closest, did_you_mean

# The summaries stand here so that `shortlist --help` imports no command.
COMMANDS = {
    "demo": "See it work: a broker, traffic, a worker and a live view.",
    "run": "Run a worker.",
    "serve": "Serve the shortlists over HTTP, with a live page.",
    "produce": "Send a file of events to the input topic.",
    "watch": "Follow the shortlists as they change.",
    "show": "Print the current shortlist.",
    "explain": "Say why an element is on a shortlist, or why not.",
    "mark": "Pin or ban an element, or count it as already chosen.",
    "configure": "Change a collection's options, with no restart.",
    "drop": "Remove a collection for good.",
    "replay": "Select from a file of events, with no Kafka.",
    "generate": "Print made-up traffic, or a stream over a graph.",
    "export": "Print every element, mark and option, for `produce`.",
    "dead-letters": "List the events that could not be applied.",
    "reset": "Forget all elements, so that the input is read again.",
    "topics": "Create or delete the topics, or print what must be created.",
}


class _Program(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            hint = did_you_mean(cmd_name, COMMANDS) or " See shortlist --help."
            raise UsageError(f"unknown command '{cmd_name}'.{hint}")
        name = cmd_name.replace("-", "_")
        found: click.Command = getattr(import_module(f"{__name__}.{name}"), name)
        return found

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(
    "shortlist",
    cls=_Program,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Start with `shortlist demo`. Every command has its own --help.",
)
@click.version_option(package_name="shortlist", message="shortlist %(version)s")
def program() -> None:
    """Keep the best k elements of a collection that never stops changing."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code: 0 for success, 2 for wrong usage, 1 for a failure."""
    try:
        with interruptible():
            return _run(list(sys.argv[1:] if arguments is None else arguments))
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.NoSuchOption as error:
        return _fail(_unknown_flag(error), 2)
    except click.ClickException as error:
        return _fail(error.format_message(), error.exit_code)
    except Failure as error:
        return _fail(str(error), 2 if isinstance(error, UsageError) else 1)
    except BrokenPipeError:
        # The reader has all it wants, as with `| head`.
        discard(sys.stdout)
        return 0
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 1)


def _run(arguments: list[str]) -> int:
    # For the commands that set up no log of their own.
    logging.lastResort = NoteHandler(logging.WARNING)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # An id, or the ε in help, may be more than the terminal's encoding can say.
        sys.stdout.reconfigure(errors="backslashreplace")
    # click's own `main` would turn Ctrl-C and a closed pipe into exits of its choosing.
    with program.make_context("shortlist", arguments) as context:
        code: int | None = program.invoke(context)
    sys.stdout.flush()
    return code or 0


def _unknown_flag(error: click.NoSuchOption) -> str:
    assert error.ctx is not None
    if error.ctx.parent is None:
        return f"unknown flag {error.option_name}. A command's flags come after its name."
    params = error.ctx.command.get_params(error.ctx)
    flags = {flag.lstrip("-"): flag for param in params for flag in param.opts if flag[0] == "-"}
    match = closest(error.option_name.lstrip("-"), flags)
    hint = f"Did you mean {flags[match]}?" if match else f"See {error.ctx.command_path} --help."
    return f"unknown flag {error.option_name}. {hint}"


def _fail(message: str, code: int) -> int:
    note(f"error: {message}")
    return code
