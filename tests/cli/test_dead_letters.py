"""What `dead-letters --json` prints for a user to mend."""

from types import SimpleNamespace

import pytest

from shortlist.formats.dead_letters import DeadLetter, Origin, encode_dead_letter


@pytest.fixture
def printed(shortlist, monkeypatch):
    def value_printed_for(value):
        letter = DeadLetter("invalid", "why", 1.8e9, Origin("input", 0, 0), None, value)
        message = SimpleNamespace(value=lambda: encode_dead_letter(letter, 1_000_000))
        monkeypatch.setattr("shortlist.cli.dead_letters.read_topic", lambda *_: [message])
        [record] = shortlist("dead-letters", "--json").records
        return record["value"]

    return value_printed_for


def test_a_long_integer_is_printed_as_text_which_no_tool_rounds(printed):
    assert printed(b'{"id":%d,"score":2}' % 2**64) == {"id": str(2**64), "score": 2}


@pytest.mark.parametrize("depth", [300, 900, 5000])
def test_a_deeply_nested_value_stays_text(printed, depth):
    value = '{"a":' * depth + "1" + "}" * depth
    assert printed(value.encode()) == value
