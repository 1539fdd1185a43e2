"""Tokens are shared and renewed, and a provider that misbehaves is an outage or a clear error."""

import base64
import os
import sys
import threading
import time
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import pytest

from shortlist.errors import UsageError
from shortlist.kafka import tokens
from shortlist.kafka.errors import KafkaProblem, Unreachable
from shortlist.kafka.token_providers import find_provider
from shortlist.kafka.tokens import Tokens
from shortlist.settings.kafka import KafkaSettings

NOW = 1_800_000_000


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=NOW, time=lambda: clock.now, monotonic=lambda: clock.now)
    monkeypatch.setattr(tokens, "time", clock)
    return clock


def giving(*answers):
    left = list(answers)

    def provider():
        if isinstance(answer := left.pop(0), BaseException):
            raise answer
        return answer

    return Tokens("mine:token", provider, 60)


def test_clients_share_a_token_for_half_its_life(clock):
    source = giving(("first", NOW + 100), ("second", NOW + 200, "me", {"pool": "a"}))
    assert source.current().value == "first"
    clock.now += 49
    assert source.current().value == "first"
    clock.now += 2
    assert source.current() == ("second", NOW + 200, "me", {"pool": "a"})


def test_failing_provider_is_an_outage_once_the_last_token_has_expired(clock, caplog):
    down = OSError("cannot renew s3cret")
    source = giving(("s3cret", NOW + 100), down, down, ("new", NOW + 300))
    source.current()
    clock.now += 80
    assert (source.current().value, source.lapse) == ("s3cret", None)
    clock.now += 20
    with pytest.raises(Unreachable, match="mine:token failed: OSError: cannot renew …"):
        source.current()
    assert caplog.text.count("still trying") == 1
    assert "s3cret" not in caplog.text
    clock.now += 5
    assert source.current().value == "new"
    assert source.lapse
    clock.now += 15
    assert source.lapse is None


@pytest.mark.parametrize(
    "answer",
    [
        "s3cret",
        None,
        (b"s3cret", NOW + 100),
        ("s3cret\n", NOW + 100),
        ("", NOW + 100),
        ("s3cret", (NOW + 100) * 1000),
        ("s3cret", float("nan")),
        ("s3cret", "tomorrow"),
        ("s3cret", NOW + 100, "me", {"pool": 1}),
        ("s3cret", NOW + 100, "me", {"pool-id": "a"}),
    ],
)
def test_malformed_answer_is_an_error_that_does_not_quote_it(clock, answer):
    with pytest.raises(KafkaProblem, match=r"mine:token must return \(token, expiry\)") as raised:
        giving(answer).current()
    assert not isinstance(raised.value, Unreachable)
    assert "s3cret" not in str(raised.value)


@pytest.mark.parametrize(
    ("answer", "words"), [(("s3cret", 900), "not a duration"), (SystemExit(3), "SystemExit")]
)
def test_expired_token_or_an_exit_is_an_outage(clock, answer, words):
    with pytest.raises(Unreachable, match=words):
        giving(answer).current()


def test_provider_that_hangs_is_an_outage():
    released = threading.Event()
    with pytest.raises(Unreachable, match="gave no answer"):
        Tokens("mine:token", released.wait, 0.01).current()
    released.set()


def test_function_that_was_written_as_an_oauth_cb_gets_its_configuration():
    settings = KafkaSettings(properties={"sasl.oauthbearer.config": "scope=a"})
    assert find_provider("shlex:split", settings)() == ["scope=a"]


@pytest.mark.parametrize(
    ("name", "words"),
    [("nowhere:token", "PYTHONPATH"), ("os:tokn", "no attribute"), ("os:sep", "not a callable")],
)
def test_provider_that_cannot_be_loaded_is_refused(name, words):
    with pytest.raises(UsageError, match=f"{name} cannot be loaded.*{words}"):
        find_provider(name, KafkaSettings())


@pytest.fixture
def aws(monkeypatch, tmp_path):
    """Made-up credentials, with which the signer needs no network. No client is made."""
    for variable in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(variable)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "MADEUPKEY")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "made-up")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for variable in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
        monkeypatch.setenv(variable, str(tmp_path / "none"))
    return lambda servers: find_provider("aws-msk", KafkaSettings(bootstrap_servers=servers))


@pytest.mark.parametrize(
    ("servers", "region"),
    [
        ("b-1.shop.abc123.c2.kafka.eu-west-1.amazonaws.com:9098", "eu-west-1"),
        ("boot-abc123.c1.kafka-serverless.us-east-2.amazonaws.com:9098", "us-east-2"),
        ("kafka.internal:9098", "sa-east-1"),
    ],
)
def test_aws_signs_for_the_brokers_region(aws, monkeypatch, servers, region):
    monkeypatch.setenv("AWS_REGION", "sa-east-1")
    token = Tokens("aws-msk", aws(servers), 60).current()
    query = parse_qs(urlsplit(base64.urlsafe_b64decode(token.value + "==").decode()).query)
    key, _, signed_for, service, _ = query["X-Amz-Credential"][0].split("/")
    assert (key, signed_for, service) == ("MADEUPKEY", region, "kafka-cluster")
    assert token.expires_at == pytest.approx(time.time() + 900, abs=120)


def test_aws_says_what_it_lacks(aws, monkeypatch):
    with pytest.raises(UsageError, match="set AWS_REGION"):
        aws("kafka.internal:9098")
    monkeypatch.setitem(sys.modules, "aws_msk_iam_sasl_signer.MSKAuthTokenProvider", None)
    with pytest.raises(UsageError, match=r"pip install '\.\[aws\]'"):
        aws("kafka.internal:9098")
