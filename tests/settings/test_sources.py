from collections import Counter

import pytest

from shortlist.errors import UsageError
from shortlist.settings.catalogue import GROUPS
from shortlist.settings.fields import settings_of
from shortlist.settings.input import InputSettings
from shortlist.settings.kafka import KafkaSettings
from shortlist.settings.selection import SelectionSettings
from shortlist.settings.sources import Sources
from shortlist.settings.worker import WorkerSettings


@pytest.fixture
def sources(tmp_path):
    def make(toml="", env=None, **flags):
        config = tmp_path / "shortlist.toml"
        config.write_text(toml)
        return Sources(GROUPS, flags, env or {}, config)

    return make


def refusal(sources, toml="", env=None, **flags):
    with pytest.raises(UsageError) as caught:
        [sources(toml, env, **flags).load(group) for group in GROUPS]
    return str(caught.value)


def test_every_setting_has_a_name_of_its_own_and_a_description():
    settings = [setting for group in GROUPS for setting in settings_of(group).values()]
    assert [key for key, n in Counter(s.key for s in settings).items() if n > 1] == []
    assert [setting.name for setting in settings if not setting.description] == []


def test_flag_beats_variable_beats_file_beats_default(sources):
    env = {"SHORTLIST_K": "2", "SHORTLIST_SEED": "2"}
    loaded = sources("k = 1\nseed = 1\nwindow = 1", env, k="3").load(SelectionSettings)
    assert (loaded.k, loaded.seed, loaded.window, loaded.epsilon) == (3, 2, 1, 0.1)


def test_variable_names_the_config_file_which_may_start_with_a_byte_order_mark(tmp_path):
    (tmp_path / "c.toml").write_text("k = 4", encoding="utf-8-sig")
    env = {"SHORTLIST_CONFIG": str(tmp_path / "c.toml")}
    assert Sources(GROUPS, {}, env).load(SelectionSettings).k == 4


def test_empty_variable_counts_as_unset(sources):
    assert sources("k = 4", {"SHORTLIST_K": ""}).load(SelectionSettings).k == 4


def test_kafka_properties_merge_key_by_key(sources):
    toml = '[kafka]\nlinger.ms = 5\n"batch.size" = 1\nsocket.nagle.disable = true\nretries = 1'
    env = {"SHORTLIST_X_BATCH_SIZE": "2", "SHORTLIST_X_RETRIES": "2", "SHORTLIST_X_LOG__LEVEL": "3"}
    loaded = sources(toml, env, properties=("retries=3", "sasl.password=a=b")).load(KafkaSettings)
    assert loaded.properties == {
        "linger.ms": "5",
        "batch.size": "2",
        "socket.nagle.disable": "true",
        "retries": "3",
        "log_level": "3",
        "sasl.password": "a=b",
    }


@pytest.mark.parametrize(
    ("toml", "variable", "expected"),
    [
        ("keep_if = \"a='1,2'\"", "", ("a='1,2'",)),
        ('keep_if = ["a=1", "b>2"]', "", ("a=1", "b>2")),
        ('keep_if = ["c=3"]', "a='1,2'", ("a='1,2'",)),
        ("", '["a=1", "b>2"]', ("a=1", "b>2")),
        ("", "a=1\nb>2\n", ("a=1", "b>2")),
    ],
)
def test_repeatable_setting_takes_one_value_or_several(sources, toml, variable, expected):
    assert sources(toml, {"SHORTLIST_KEEP_IF": variable}).load(InputSettings).keep_if == expected


def test_unknown_variable_warns_with_a_suggestion(sources):
    loaded = sources(env={"SHORTLIST_WINDW": "5", "SHORTLIST_SLOTS": "3", "HOME": "/"})
    assert loaded.warnings == [
        "ignoring variables that set nothing: SHORTLIST_WINDW (did you mean SHORTLIST_WINDOW?)"
    ]


def test_kubernetes_service_link_is_not_taken_for_a_port(sources):
    loaded = sources(env={"SHORTLIST_METRICS_PORT": "tcp://10.0.0.7:9464"})
    assert loaded.load(WorkerSettings).metrics_port == 9464
    assert "SHORTLIST_METRICS_PORT" in loaded.warnings[0]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"k": "0"}, ["--k must be", "at least 1", "not 0"]),
        ({"epsilon": "nan"}, ["--epsilon"]),
        ({"maximizer": "refind"}, ["--maximizer", "did you mean 'refined'?"]),
        ({"sasl_mechanism": "plain"}, ["--sasl-mechanism", "Did you mean PLAIN?"]),
        ({"sasl_mechanism": "OAUTHBEARER"}, ["needs both", "--sasl-token-provider"]),
        ({"sasl_token_provider": "aws-msk"}, ["needs both", "--sasl-mechanism OAUTHBEARER"]),
        ({"sasl_token_provider": "msk"}, ["--sasl-token-provider", "aws-msk or module:function"]),
        ({"properties": ("isolation.level=x",)}, ["isolation.level cannot be set"]),
        ({"env": {"SHORTLIST_K": "ten"}}, ["'ten'", "SHORTLIST_K", "integer"]),
        ({"toml": "ttl = 3600"}, ["ttl in", "shortlist.toml", "with a unit"]),
        ({"toml": "k = true"}, ["k in", "not true or false"]),
        ({"toml": "k = "}, ["not valid TOML"]),
        ({"toml": "bootstrap-servers = 'a'"}, ["unknown key", "Did you mean bootstrap_servers?"]),
        ({"toml": "kafka = 1"}, ["[kafka]"]),
        ({"toml": "[collections]\nk = 1"}, ["[[collections]]"]),
        ({"toml": "[[collections]]\nk = 1"}, ["match in table 1", "required"]),
        ({"toml": "[[collections]]\nmatch = 'a'\nwindw = 1"}, ["table 1", "Did you mean window?"]),
        ({"toml": "[[collections]]\nmatch = 'a'\nk = 0"}, ["k in table 1", "not 0"]),
    ],
)
def test_wrong_setting_is_refused_by_name(sources, given, words):
    message = refusal(sources, **given)
    assert [word for word in words if word not in message] == [], message


@pytest.mark.parametrize(
    "given",
    [
        {"sasl_password": "hunter2"},
        {"properties": ("hunter2",)},
        {"properties": ("sasl.password=hunter2", "transactional.id=x")},
        {"registry_url": "https://me:hunter2@registry"},
        {"toml": "sasl_password = ['hunter2']"},
        {"toml": "sasl_pasword = 'hunter2'"},
        {"toml": "sasl_password = hunter2"},
    ],
)
def test_refusal_never_shows_a_secret(sources, given):
    assert "hunter2" not in refusal(sources, **given)
