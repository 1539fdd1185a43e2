"""Lists and vectors that were saved as text, or spread over several fields."""

import pytest
from pydantic import ValidationError

from shortlist.events import DELETE, InvalidEvent
from shortlist.events.payloads import strengths_of
from shortlist.inputs.files import UnreadableFile, read_events
from shortlist.inputs.interpreter import Interpreter
from shortlist.settings.input import InputSettings
from tests.inputs.sending import envelope


@pytest.fixture
def table(tmp_path):
    def read(content, **settings):
        (path := tmp_path / "table.csv").write_text(content)
        return [event for _, event in read_events(path, InputSettings(**settings))]

    return read


@pytest.fixture
def cell(table):
    def read(column, text, **settings):
        quoted = text.replace('"', '""')
        return table(f'id,{column}\n1,"{quoted}"\n', **settings)[0]

    return read


def event_of(record, **settings):
    return Interpreter(InputSettings(**settings)).event(record)


@pytest.mark.parametrize(
    ("text", "items"),
    [
        ("('red', 'wool')", ["red", "wool"]),
        ("('red',)", ["red"]),
        ("(4, 5)", ["4", "5"]),
        ("()", []),
        ("set()", []),
        ("['red' 'light blue'\n \"it's\"]", ["red", "light blue", "it's"]),
        ("[ 4 15 -6]", ["4", "15", "-6"]),
        ("['a' None 'b']", ["a", "b"]),
        ("['so...' 'np.int64(1)' 'a\\' \\'b']", ["so...", "np.int64(1)", "a' 'b"]),
        ("[np.str_('red'), np.int64(4)]", ["red", "4"]),
        ("{np.str_('red')}", ["red"]),
        ("{\"it's\", 'red'}", ["it's", "red"]),
        ("frozenset({'red', 4})", ["red", "4"]),
        ("array(['red', 'wool'], dtype='<U4')", ["red", "wool"]),
        ('c("red", "wool")', ["red", "wool"]),
        ('{007,1.50,"a b"}', ["007", "1.50", "a b"]),
        ("(untitled)", ["(untitled)"]),
        ("(old) hats, caps (new)", ["(old) hats", "caps (new)"]),
    ],
)
def test_a_printed_list_gives_its_items(cell, text, items):
    assert strengths_of(cell("covers", text).payload) == dict.fromkeys(items, 1)


@pytest.mark.parametrize("text", ["{4: 0.5}", "Counter({'4': np.float64(0.5)})"])
def test_a_printed_dict_gives_strengths(cell, text):
    assert strengths_of(cell("covers", text).payload) == {"4": 0.5}


@pytest.mark.parametrize("separator", ["none", ";"])
def test_with_another_separator_a_pair_of_numbers_is_one_item(table, separator):
    first, _ = table('id,covers\n1,"(3,4)"\n2,a;b\n', separator=separator)
    assert list(strengths_of(first.payload)) == ["(3,4)"]


@pytest.mark.parametrize(
    "text",
    [
        "[np.float32(0.5), np.float32(-2.0)]",
        "(np.float64(5e-1), np.int64(-2))",
        "array([ 0.5, -2. ],\n      dtype=float32)",
        "tensor([ 0.5000, -2.0000], device='cuda:0')",
        "[Decimal('0.5'), Decimal('-2')]",
        "[ 0.5\n -2. ]",
        '["0.5", "-2"]',
    ],
)
def test_a_printed_vector_gives_its_numbers(cell, text):
    assert cell("vector", text).payload.tolist() == [0.5, -2]


@pytest.mark.parametrize(
    ("column", "text", "message"),
    [
        ("covers", "['a' 'b' ... 'z']", "in place of some entries"),
        ("vector", "[0.1 0.2 ... 0.9]", "in place of some entries"),
        ("covers", "('red', 'wo", "expected a JSON list"),
        ("covers", "(red, wool)", "--separator none"),
        ("covers", "[open('file')]", "expected a JSON list"),
        ("covers", "[b'red']", "expected a JSON list"),
        ("vector", "[0,5 1,5]", "expected numbers"),
        ("vector", "[np.float32(nan)]", "expected numbers"),
        ("vector", '["1", "many"]', "expected a list of numbers"),
    ],
)
def test_a_doubtful_list_is_refused_with_the_cause(cell, column, text, message):
    assert message in str(cell(column, text))


def test_numbers_as_text_at_the_end_of_a_path_are_a_vector():
    record = {"id": 1, "point": {"L": [{"N": "0.25"}, {"N": "-3"}]}}
    assert event_of(record, vector_field="point.L.N").payload.tolist() == [0.25, -3]


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("id,0,1,2\na,0.5,2,3", "0..2"),
        ("e10,e09,id,e08,e11\n3,2,a,0.5,9", "e08..e10"),
        ("id,Size,v1,v2\na,0.5,2,3", "size, v1..v2"),
        ("id;x;y;z\na;0,5;2;3", "x,y,z"),
        ('id,"x,y,z"\na,"[0.5,2,3]"', "x,y,z"),
    ],
)
def test_a_vector_may_have_a_column_for_each_number(table, content, names):
    [event] = table(content, vector_field=names)
    assert event.payload.tolist() == [0.5, 2, 3]


def test_a_gap_in_such_a_vector_is_named(table):
    assert "in 'y', got nothing" in str(table("id,x,y\na,1,\n", vector_field="x,y")[0])
    with pytest.raises(UnreadableFile, match="lacks the field 'e2' of --vector-field"):
        table("id,e0,e1\na,1,2\n", vector_field="e0..e2")
    with pytest.raises(UnreadableFile, match="differ only in a final number"):
        table("id,x,y\na,1,2\n", vector_field="x..y")
    with pytest.raises(InvalidEvent, match="in 'y', got nothing"):
        event_of({"op": "update", "id": 1, "x": 1}, vector_field="x,y")


def test_a_row_whose_numbers_all_become_null_is_deleted():
    edit = envelope("u", {"id": 1, "x": None, "y": None}, {"id": 1, "x": 1, "y": 2})
    assert event_of(edit, vector_field="x,y").op == DELETE


@pytest.mark.parametrize(("names", "message"), [("5..1", "must rise"), ("0..999999999", "--max-d")])
def test_an_impossible_range_is_refused_at_the_start(names, message):
    with pytest.raises(ValidationError, match=message):
        InputSettings(vector_field=names)
