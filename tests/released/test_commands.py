"""Every released command, flag, variable and key is accepted, with its default and exit code."""

import json
import re
import socket
import tomllib

import pytest
import trustme

from tests.released.calls import Call, call_all
from tests.released.manual import commands, settings
from tests.released.releases import CURRENT

# No call may have two of one group.
EXCLUSIVE = [
    ("--covers-field", "--vector-field", "--data-field"),
    ("--tls-key-password", "--tls-key-password-file"),
    ("--sasl-password", "--sasl-password-file"),
]
# What `replay` is given, where the help has the choices only in prose.
REPLAY_CHOICES = {
    "--objective": ["coverage", "features", "facility-location", "log-det", "builtins:len"],
    "--maximizer": ["leveled", "leveled-simple", "greedy", "sieve", "sliding-window", "random"],
    "--saturation": ["sqrt", "log1p", "cap"],
    "--kernel": ["cosine", "rbf"],
    "--window": [5, "none"],
    # An edge list has no fields to map, so it gets a call of its own.
    "--file-format": ["auto", "json", "csv"],
    "--ttl": ["none", "500ms", "1h30m", "2d", "1w"],
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    authority = trustme.CA()
    client = authority.issue_cert("client")
    authority.cert_pem.write_to_path(folder / "ca")
    client.cert_chain_pems[0].write_to_path(folder / "cert")
    client.private_key_pem.write_to_path(folder / "key")
    (folder / "secret").write_text("secret")
    (folder / "edges").write_text("1 2\n2 3\n3 4\n")
    (folder / "empty").touch()
    return folder


@pytest.fixture(scope="module")
def busy_port():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        yield holder.getsockname()[1]


@pytest.fixture(scope="module")
def quick_end(no_broker, busy_port):
    """Settings under which a command that needs Kafka, or a port, soon fails with 1."""
    return {
        "--bootstrap-servers": no_broker,
        "--broker-timeout": "20ms",
        "--metrics-host": "127.0.0.1",
        "--metrics-port": busy_port,
    }


@pytest.fixture(scope="module")
def samples(files, no_broker, quick_end):
    """A valid value for each flag that has neither a default nor choices."""
    names = "input-topic output-topic dead-letter-topic routed-topic state-topic group"
    fields = "op id collection covers vector data score time expires-at"
    logins = "tls-key-password sasl-username sasl-password registry-username registry-password"
    return {
        **{f"--{name}": f"my-{name}" for name in f"{names} {logins}".split()},
        **{f"--{field}-field": f"row.{field}" for field in fields.split()},
        **{f"--tls-{kind}-file": files / kind for kind in ("ca", "cert", "key")},
        **dict.fromkeys(["--tls-key-password-file", "--sasl-password-file"], files / "secret"),
        "--window": 5,
        **dict.fromkeys(["--ttl", "--since"], "2h"),
        **dict.fromkeys(["--delta", "--epsilon-p"], 0.05),
        "--item-weights": '{"x": 2}',
        "--replication-factor": 3,
        "--meta-fields": "row.title,row.url",
        "--keep-if": "stock>0",
        "--separator": "space",
        "--encoding": "cp1251",
        "--registry-url": f"https://{no_broker}",
        "--registry-ca-file": files / "ca",
        "--edges": files / "absent",
        "--config": files / "empty",
        **quick_end,
    }


def variable(flag):
    return f"SHORTLIST_{key(flag).upper()}"


def key(flag):
    return flag.removeprefix("--").replace("-", "_")


def as_text(value):
    return str(value).lower() if isinstance(value, bool) else str(value)


def as_flags(values):
    def word(flag, value):
        if isinstance(value, bool):
            return flag if value else f"--no-{flag.removeprefix('--')}"
        return f"{flag}={value}"

    return [word(flag, value) for flag, value in values.items()]


def as_variables(values):
    return {variable(flag): as_text(value) for flag, value in values.items()}


def as_file(values, path):
    """Numbers and switches go without quotes, as users write them."""
    lines = []
    for flag, value in values.items():
        text = as_text(value)
        bare = re.fullmatch(r"true|false|\d+(\.\d+)?", text)
        lines.append(f"{key(flag)} = {text if bare else json.dumps(text)}\n")
    path.write_text("".join(lines))
    return path


def combinations(flags, samples, more_choices):
    """A few sets of values, which between them have every flag and every choice."""
    choices = {}
    for name, flag in flags.items():
        values = more_choices.get(name) or sorted(flag.choices) or [samples.get(name, flag.default)]
        switch = [True, False][: len(flag.spellings)]
        choices[name] = values if flag.takes_value else switch
        assert None not in choices[name], f"{name} needs a value in `samples`"
    groups = [names for names in EXCLUSIVE if names[0] in flags]
    for turn in range(max(map(len, [*choices.values(), *groups]))):
        others = {name for names in groups for name in names if name != names[turn % len(names)]}
        yield {name: each[turn % len(each)] for name, each in choices.items() if name not in others}


def every_setting(released, samples):
    flags = {name: commands(released)["run"][name] for name in settings(released)}
    assert len(flags) > 80
    return combinations(flags, samples, {})


def assert_accepted(calls):
    """Each call succeeds, or gets as far as the broker, port or file that is not to be had."""
    for call, result in zip(calls, call_all(CURRENT, calls), strict=True):
        if call.arguments[0] in ("replay", "generate") or "--dry-run" in call.arguments:
            assert result.status == 0, f"{result.stderr}\n{call}"
        else:
            assert result.status == 1, f"{result.stderr}\n{call}"
            assert re.search(r"127\.0\.0\.1:\d+|absent", result.stderr), result.stderr
        # A variable that sets nothing gets only a warning, which names it.
        assert "SHORTLIST_" not in result.stderr, result.stderr


def test_the_help_lists_every_flag_with_its_default_and_choices(released):
    assert commands(released)["run"]["--k"].default == "10"
    assert commands(released).keys() - commands(CURRENT).keys() == set()
    for command, flags in commands(released).items():
        assert flags.keys() - commands(CURRENT)[command].keys() == set(), command
        for name, old in flags.items():
            new = commands(CURRENT)[command][name]
            assert (new.default, new.takes_value) == (old.default, old.takes_value), (command, name)
            assert new.spellings >= old.spellings, (command, name)
            assert new.choices >= old.choices, (command, name)


def test_each_command_takes_all_its_flags_and_choices(released, files, samples):
    calls = [Call(["replay", files / "empty", "--file-format=edges"])]
    for command, flags in commands(released).items():
        if "--config" in flags:
            start = [command, files / "empty"] if command in ("produce", "replay") else [command]
            names = flags.keys() - {"-h", "-X"}
            extra = ["-X", "linger.ms=20"] if "-X" in flags else []
            choices = REPLAY_CHOICES if command == "replay" else {}
            for values in combinations({name: flags[name] for name in names}, samples, choices):
                calls.append(Call([*start, *as_flags(values), *extra]))
    assert_accepted(calls)


def test_generate_takes_its_flags(released, files):
    """They cannot all be given at once."""
    graph = [f"--edges={files / 'edges'}", "--seed=1"]
    uses = [
        ["--events=3", "--rate=1000", "--live=5", "--collections=2", "--seed=1"],
        [*graph, "--stream=insert"],
        [*graph, "--stream=window", "--window=2"],
        [*graph, "--stream=largest-first"],
    ]
    used = {word.partition("=")[0] for words in uses for word in words}
    assert commands(released)["generate"].keys() - {"-h"} == used
    assert_accepted([Call(["generate", *words]) for words in uses])


def test_every_variable_is_taken(released, samples):
    extra = {"SHORTLIST_X_LINGER_MS": 20}
    calls = [Call(["run"], as_variables(each) | extra) for each in every_setting(released, samples)]
    assert_accepted(calls)

    [mistaken] = call_all(CURRENT, [Call(["run"], calls[0].variables | {"SHORTLIST_WINDW": 5})])
    assert "SHORTLIST_WINDW" in mistaken.stderr


def test_every_key_of_the_config_file_is_taken(released, samples, quick_end, tmp_path):
    page = released.read("docs/settings.md")
    selection = re.search(r"(?s)### Selection(.*?)###", page)[1]
    calls = []
    for number, values in enumerate(every_setting(released, samples)):
        own = {f: values[f] for f in values if f"| `{f}" in selection and f != "--max-collections"}
        table = as_file(own, tmp_path / "table").read_text()
        assert "window" in tomllib.loads(table)
        path = as_file(values, tmp_path / f"{number}.toml")
        path.write_text(f'{path.read_text()}[[collections]]\nmatch = "vip-*"\n{table}')
        calls.append(Call(["run", "--config", path]))
    (tmp_path / "example.toml").write_text(re.search(r"(?s)```toml\n(.*?)```", page)[1])
    calls.append(
        Call(["run", *as_flags(quick_end)], {"SHORTLIST_CONFIG": tmp_path / "example.toml"})
    )
    assert_accepted(calls)


def test_settings_have_the_same_effect_and_precedence(released, samples, tmp_path):
    """`topics --dry-run` prints what it was told: the topics, their partitions, and the group."""
    named = {flag: value for flag, value in samples.items() if re.search("topic|group", flag)}
    named |= {"--slots": 5, "--input-partitions": 7, "--replication-factor": 2}
    weaker = as_file({"--name": "file", "--slots": 3, "--input-partitions": 3}, tmp_path / "weak")
    start = ["topics", "--dry-run"]
    calls = [
        Call(start),
        Call([*start, *as_flags(named)]),
        Call(start, as_variables(named)),
        Call([*start, "--config", as_file(named, tmp_path / "named")]),
        Call(
            [*start, "--name=flag"],
            {"SHORTLIST_CONFIG": weaker, "SHORTLIST_NAME": "variable", "SHORTLIST_SLOTS": 4},
        ),
    ]
    facts = re.compile(r"--topic \S+ --partitions \d+(?: --replication-factor \d+)?|--group \S+")
    for old, new in zip(call_all(released, calls), call_all(CURRENT, calls), strict=True):
        assert len(facts.findall(old.stdout)) >= 6
        assert set(facts.findall(old.stdout)) <= set(facts.findall(new.stdout))


def test_exit_codes_keep_their_meaning(released, files, quick_end, tmp_path):
    (tmp_path / "bad.jsonl").write_text('{"op": "delete", "id": "a"}\n{"op": "delete"}\n')
    (tmp_path / "unknown.toml").write_text("windw = 5")
    (tmp_path / "broken.toml").write_text("k =")
    replay, unreachable = ["replay", files / "empty"], as_variables(quick_end)
    needing_kafka = ["watch", "show", "export", "dead-letters", "topics"]
    expected = [
        (0, Call(["--version"])),
        (0, Call(replay)),
        (0, Call(replay, {"SHORTLIST_WINDW": 5})),
        (1, Call(["replay", tmp_path / "bad.jsonl"])),
        (1, Call(["produce", tmp_path / "bad.jsonl"], unreachable)),
        *((1, Call([command], unreachable)) for command in needing_kafka),
        (2, Call([])),
        (2, Call(["unknown"])),
        (2, Call(["replay"])),
        (2, Call(["replay", files / "absent"])),
        (2, Call([*replay, "--windw=5"])),
        (2, Call([*replay, "--k=0"])),
        (2, Call([*replay, "--ttl=60"])),
        (2, Call(replay, {"SHORTLIST_K": "many"})),
        (2, Call([*replay, "--config", tmp_path / "unknown.toml"])),
        (2, Call([*replay, "--config", tmp_path / "broken.toml"])),
        (2, Call(["topics", "--dry-run", "-X", "isolation.level=read_uncommitted"])),
    ]
    results = call_all(CURRENT, [call for _, call in expected])
    assert [result.stderr for result in results if "Traceback" in result.stderr] == []
    assert [(r.status, call) for r, (_, call) in zip(results, expected, strict=True)] == expected
