import subprocess
import sys
from dataclasses import fields

import pytest
from pydantic import ValidationError

from shortlist.engine.options import Options
from shortlist.settings.selection import CollectionSettings, SelectionSettings


def test_every_option_is_a_setting_with_the_same_default():
    assert {field.name for field in fields(Options)} | {"match"} == set(
        CollectionSettings.model_fields
    )
    assert SelectionSettings().options_for("any") == Options()


def test_the_most_used_options_come_first():
    assert list(SelectionSettings.model_fields)[:4] == ["k", "objective", "window", "ttl"]


def test_the_library_has_its_options_without_pydantic():
    script = "import shortlist, sys; shortlist.Shortlist(k=3); assert 'pydantic' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_digests_stay_as_they_are_stored_so_that_an_upgrade_keeps_the_members():
    assert Options().digest == "44136fa355b3678a"
    assert Options(k=3, sigma=2.0, item_weights={"a": 1}, window=4).digest == "3b535aa05eb224aa"


def test_first_matching_table_beats_the_global_values_and_inherits_the_rest():
    settings = SelectionSettings(
        k=20,
        ttl="1h",
        window=100,
        collections=[
            {"match": "vip-*", "k": 10, "ttl": "none"},
            {"match": "*-eu", "k": 3, "window": 7},
        ],
    )
    assert settings.options_for("vip-eu") == Options(k=10, window=100)
    assert settings.options_for("shop-eu") == Options(k=3, window=7, ttl=3600)
    assert settings.options_for("VIP-us") == Options(k=20, window=100, ttl=3600)


def test_item_weights_come_inline_or_from_a_file(tmp_path):
    (tmp_path / "weights.json").write_text('{"a": 2}', encoding="utf-8-sig")
    for given in ({"a": 2}, '{"a": 2}', str(tmp_path / "weights.json")):
        assert SelectionSettings(item_weights=given).options_for("x").item_weights == {"a": 2.0}


@pytest.mark.parametrize(
    ("given", "words"),
    [("absent.json", "cannot read"), ("{a: 1}", "JSON object"), ({"a": -1}, "item 'a'")],
)
def test_bad_item_weights_are_refused_with_the_cause(given, words):
    with pytest.raises(ValidationError, match=words):
        SelectionSettings(item_weights=given)
