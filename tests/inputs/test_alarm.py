import pytest

from shortlist.inputs.alarm import BadInput, BadInputAlarm
from shortlist.settings.input import InputSettings

STOP = InputSettings(stop_on_bad_input=True)


def test_some_bad_records_do_not_ring_it(caplog):
    alarm = BadInputAlarm(InputSettings())
    alarm.count(0, 5, "the first few")
    for _ in range(100):
        alarm.count(10, 10, "half")
    assert not caplog.records


def test_a_long_good_past_does_not_hide_that_the_input_has_gone_bad():
    alarm = BadInputAlarm(STOP)
    alarm.count(1_000_000, 0)
    alarm.count(0, 199, "not yet")
    with pytest.raises(BadInput, match=r"200 of the last 200 records.*id: missing"):
        alarm.count(0, 1, "id: missing")


def test_by_default_it_logs_an_error_once_a_minute_until_the_input_is_good(caplog):
    now = 0
    alarm = BadInputAlarm(InputSettings(), lambda: now)
    for now in (0, 30, 61):  # noqa: B007
        alarm.count(1, 99, "not JSON")
    now = 200
    alarm.count(100, 1, "a stray one")
    assert [record.levelname for record in caplog.records] == ["ERROR", "ERROR"]
