import pytest

from shortlist.engine.writes import resolve_write
from shortlist.events import InvalidEvent, parse_event


@pytest.mark.parametrize(
    ("fields", "start"),
    [({"covers": ["x"], "unchanged": ["score"]}, "'score': it is"), ({}, "payload: it is null or")],
)
def test_a_partial_write_of_an_unknown_id_gets_advice_for_any_source(fields, start):
    advice = "left out as unchanged.*Send the whole element. If the record is Debezium's"
    with pytest.raises(InvalidEvent, match=f"^{start} {advice}"):
        resolve_write(parse_event({"op": "write", "id": "a", **fields}), None)
