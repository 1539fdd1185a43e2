import signal
import subprocess
import sys
from contextlib import closing

import pytest
from confluent_kafka import Consumer

from shortlist.cli import COMMANDS
from shortlist.cli.terminal import interruptible, stop_request
from tests.support.host import free_port
from tests.support.processes import COMMAND, environment

HOSTILE = "\x1b[2J[bold]\n\x9b"


def start(*arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*COMMAND, *arguments], env=environment(), **pipes)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_is_listed_and_has_help(shortlist, command):
    assert f"\n  {command} " in shortlist("--help").out
    result = shortlist(command, "-h")
    assert result.code == 0
    assert result.out.startswith(f"Usage: shortlist {command} ")


def test_help_groups_the_settings_that_a_command_takes(shortlist):
    text = shortlist("replay", "--help").out
    assert text.index("--batch") < text.index("Selection settings:") < text.index("--k N")
    assert "Kafka settings:" not in text


def test_help_of_no_command_loads_numba_and_the_overview_loads_no_settings():
    script = f"""
import sys
from shortlist.cli import main
main(["--help"])
assert not {{"pydantic", "confluent_kafka", "rich"}} & sys.modules.keys()
for command in {list(COMMANDS)}:
    main([command, "--help"])
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.DEVNULL)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["wach"], "unknown command 'wach'. Did you mean watch?"),
        (["replay", "-", "--windw", "5"], "unknown flag --windw. Did you mean --window?"),
        (["replay", "-", "-k", "5"], "Did you mean --k?"),
        (["replay", "-", "--ttl", "60"], "with a unit"),
        (["replay", "-", "--max-record-bytes", 10**20], "--max-record-bytes"),
        (["replay", "-", "--batch", "0"], "--batch"),
        (["replay", "-", "--config", "absent.toml"], "absent.toml"),
        (["replay", "absent.jsonl"], "absent.jsonl"),
        (["replay"], "FILE"),
        (["--k", "5", "replay", "-"], "come after its name"),
        (["replay", "-", "--keep-if", "stock"], "for --keep-if: 'stock'"),
        (["generate", "--window", "5"], "--window needs --stream window"),
        (["generate", "--rate", "nan"], "--rate"),
        (["show", "--name", HOSTILE], r"\x1b[2J[bold]\n\x9b"),
        (["show", "-X", "no.such.property=1"], "no.such.property"),
        (["show", "-X", "lingr.ms=1"], "Did you mean linger.ms?"),
        (["dead-letters", "--reason", "invaild"], "'invalid'"),
    ],
)
def test_wrong_usage_is_one_line_and_exit_2(shortlist, arguments, words):
    result = shortlist(*arguments)
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert words in result.err


@pytest.mark.parametrize(
    "arguments",
    [["--sasl-pasword=hunter2"], ["-X", "sasl.password", "hunter2"], ["news", "hunter2"]],
)
def test_mistyped_command_line_does_not_repeat_a_secret(shortlist, arguments):
    result = shortlist("show", *arguments)
    assert result.code == 2
    assert "hunter2" not in result.err


def test_flags_variables_and_the_file_reach_the_command(shortlist, jsonl, tmp_path, monkeypatch):
    events = jsonl(*({"id": 1, "collection": name, "covers": [1]} for name in ("a", "vip-a")))
    (tmp_path / "c.toml").write_text("k = 2\n[[collections]]\nmatch = 'vip-*'\nk = 9")

    def ks(*flags):
        result = shortlist("replay", events, "--config", tmp_path / "c.toml", *flags)
        return [change["k"] for change in result.records]

    assert ks() == [2, 9]
    monkeypatch.setenv("SHORTLIST_K", "3")
    assert ks() == [3, 9]
    assert ks("--k", 4) == [4, 9]


def test_unknown_variable_warns_and_the_command_goes_on(shortlist, jsonl, monkeypatch):
    monkeypatch.setenv("SHORTLIST_SERVICE_HOST", "10.0.0.1")
    result = shortlist("replay", jsonl({"id": 1, "covers": [1]}))
    assert (result.code, len(result.records)) == (0, 1)
    assert result.err.startswith("warning: ignoring variables that set nothing: SHORTLIST_SERVICE")


@pytest.mark.parametrize(
    "command", [["produce", "-"], ["watch"], ["show"], ["export"], ["topics"], ["dead-letters"]]
)
def test_with_no_broker_a_command_ends_with_one_line_that_names_the_address(shortlist, command):
    address = f"127.0.0.1:{free_port()}"
    result = shortlist(*command, "--bootstrap-servers", address, "--broker-timeout", "300ms")
    assert (result.code, result.out, result.err.count("\n")) == (1, "", 1)
    assert f"cannot reach Kafka at {address}" in result.err


def test_reader_that_leaves_early_ends_the_command_quietly():
    with start("generate") as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_what_a_reader_logs_is_shown_as_a_warning(jsonl):
    with start("replay", jsonl({"id": 1, "covers": []}), "--score-field", "stars") as process:
        assert process.communicate()[1].startswith(b"warning: No record so far has")


def test_work_goes_on_when_nobody_reads_stderr(jsonl):
    with start("replay", jsonl("{oops", {"id": "a", "covers": [1]})) as process:
        process.stderr.close()
        assert (process.stdout.read().count(b'"live":1'), process.wait()) == (1, 1)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signal_ends_a_command_with_no_traceback(number):
    with start("generate", "--rate", "5") as process:
        process.stdout.readline()
        process.send_signal(number)
        assert (process.communicate()[1], process.returncode) == (b"error: interrupted\n", 1)


def test_hangup_says_why_a_command_ends():
    with start("generate", "--rate", "5") as process:
        process.stdout.readline()
        process.send_signal(signal.SIGHUP)
        assert process.communicate()[1].startswith(b"warning: stopping on SIGHUP")
        assert process.returncode == 1


def test_second_signal_does_not_set_the_event_while_the_first_holds_its_lock():
    with stop_request() as stop:
        calls = []

        def interrupted_set():
            calls.append(None)
            if len(calls) == 1:
                signal.raise_signal(signal.SIGINT)

        stop.set = interrupted_set
        signal.raise_signal(signal.SIGTERM)
    assert len(calls) == 1


def test_hangup_is_ignored_under_nohup():
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with interruptible(), stop_request() as stop:
            signal.raise_signal(signal.SIGHUP)
    finally:
        signal.signal(signal.SIGHUP, before)
    assert not stop.is_set()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    ("command", "code", "err"), [("watch", 0, ""), ("show", 1, "error: interrupted\n")]
)
def test_signal_during_a_callback_of_kafkas_client_ends_a_command_as_any_other(
    shortlist, monkeypatch, number, command, code, err
):
    def read_topic(*_, **__):
        pending = [number]
        properties = {
            "group.id": "unused",
            "log_level": 0,
            "statistics.interval.ms": 10,
            "stats_cb": lambda _: pending and signal.raise_signal(pending.pop()),
        }
        with closing(Consumer(properties)) as consumer:
            while True:
                consumer.poll(0.1)

    monkeypatch.setattr("shortlist.cli.changes.read_topic", read_topic)
    assert shortlist(command) == (code, "", err)


def test_text_that_the_terminal_cannot_encode_is_spelt_out():
    env = environment({"PYTHONIOENCODING": "ascii"})
    result = subprocess.run([*COMMAND, "replay", "-h"], env=env, capture_output=True)
    assert (result.returncode, result.stderr) == (0, b"")


@pytest.mark.parametrize(
    ("flag", "first", "last", "advice"),
    [
        ("--collection-field", "shop", "aisle", "--view"),
        ("--vector-field", "x", "y", "x,y,z"),
        ("--batch", 1, 2, "only the last counts"),
        ("--registry-password", "sesame", "sesame", "only the last counts"),
    ],
)
def test_a_flag_for_one_value_says_so_if_repeated(shortlist, jsonl, flag, first, last, advice):
    result = shortlist("replay", jsonl(), flag, first, f"{flag}={last}", "--rows", "--rows")
    [warning] = [line for line in result.err.splitlines() if line.startswith("warning")]
    assert result.code == 0
    assert warning.startswith(f"warning: {flag} is given 2 times")
    assert advice in warning
    assert "sesame" not in warning


def test_the_last_of_a_repeated_flag_counts_and_a_list_may_repeat(shortlist, jsonl):
    file = jsonl({"id": 1, "a": "north", "b": "south", "covers": [1]})
    repeated = ("--collection-field", "a", "--collection-field", "b")
    result = shortlist("replay", file, *repeated, "--keep-if", "id>0", "--keep-if", "id<2")
    assert (result.records[0]["collection"], result.err.count("warning")) == ("south", 1)
