"""A restart under another mapping is warned of, since stored elements keep the old one's form."""

import pytest

from shortlist.settings.input import InputSettings
from shortlist.worker.mappings import mapping_of
from tests.worker.test_formats import store_format_1

GAUGE = "shortlist_mapping_changed"
HAT = {"id": "hat", "tags": ["a"], "colours": ["red"]}


@pytest.mark.parametrize(
    "settings",
    [
        {"covers_field": ("tags",)},
        {"keep_if": ("stock>0",)},
        {"view": ("all",)},
        {"meta_fields": ("name",)},
        {"expires_at_field": "ends"},
        {"collection_header": "shop"},
        {"rows": True},
        {"separator": ";"},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_each_setting_that_shapes_an_element_is_part_of_the_mapping(settings):
    assert len(mapping_of(InputSettings(**settings))) == 1


def test_limits_logins_and_checks_are_not():
    others = InputSettings(max_items=5, registry_password="secret", stop_on_bad_input=True)
    assert mapping_of(others) == {}
    assert mapping_of(InputSettings(score_field="stars", optional_field=("stars",))) == {
        "--score-field": "stars"
    }


def test_a_rules_key_counts_only_where_the_mapping_has_to_keep_it():
    assert mapping_of(InputSettings().keeping(("brand",))) == {}
    assert mapping_of(InputSettings(id_field="sku").keeping(("brand",)))["--meta-fields"] == "brand"


def test_long_values_are_cut_and_still_told_apart():
    columns = ",".join(f"column{n}" for n in range(300))
    one, other = (mapping_of(InputSettings(vector_field=columns + end)) for end in "ab")
    assert one != other
    assert len(one["--vector-field"]) < 200


def test_the_gauge_stays_up_once_records_were_read_under_two_mappings(rig, caplog):
    rig.start(covers_field=("typo",))
    assert rig.restart(covers_field=("tags",)).sample(GAUGE) == 0
    rig.feed(HAT)
    assert rig.restart(covers_field=("colours",)).sample(GAUGE) == 1
    assert "--covers-field was 'tags' and is now 'colours'" in caplog.text
    assert "`shortlist reset`" in caplog.text
    # Nothing was read under the second mapping, so going back mends it.
    assert rig.restart(covers_field=("tags",)).sample(GAUGE) == 0
    rig.restart(covers_field=("colours",))
    rig.feed(HAT)
    for path in ("colours", "tags"):
        assert rig.restart(covers_field=(path,)).sample(GAUGE) == 1


def test_state_of_the_first_release_opens_quietly_and_is_watched_from_then_on(rig, caplog):
    store_format_1(rig, rig.topics.input.encode())
    rig.send(*[HAT] * 7)
    worker = rig.start(covers_field=("tags",))
    rig.until(lambda: worker.events.total() == 4)
    assert worker.sample(GAUGE) == 0
    assert "mapping" not in caplog.text
    assert rig.restart(keep_if=("stock>0",)).sample(GAUGE) == 1
