"""A dead letter keeps the record that was refused."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shortlist.formats.dead_letters import (
    DeadLetter,
    Origin,
    decode_dead_letter,
    encode_dead_letter,
)
from tests.formats.strategies import names


@given(st.none() | st.binary(), st.none() | st.binary(), st.lists(st.tuples(names, st.binary())))
def test_dead_letter_keeps_every_byte_of_its_record(key, value, headers):
    letter = DeadLetter("invalid", "why", 1.5, Origin("input", 1, 2), key, value, headers, 0.25)
    assert decode_dead_letter(encode_dead_letter(letter, 1_000_000)) == letter


@pytest.mark.parametrize("filling", [b"x", b"\x00", b"\xff", "é".encode()])
def test_dead_letter_that_is_too_large_is_cut_and_says_so(filling):
    value = filling * 100_000
    letter = DeadLetter("limit", "why", 0, Origin("input", 0, 0), value, value, [("h", value)])
    encoded = encode_dead_letter(letter, 20_000)
    cut = decode_dead_letter(encoded)
    assert len(encoded) <= 20_000
    assert cut.truncated
    assert cut.value
    assert value.startswith(cut.value)


@pytest.mark.parametrize("value", [b"", b"[]", b'{"id": 1}', b"\xff", b'{"a":' * 5000], ids=len)
def test_other_bytes_are_not_a_dead_letter(value):
    with pytest.raises(ValueError):  # noqa: PT011
        decode_dead_letter(value)
