"""Edge lists as tools and people save them."""

import pytest

from shortlist.events.payloads import load_covers
from shortlist.inputs.files import UnreadableFile, read_events, read_graph
from shortlist.settings.input import InputSettings

PATH = {"7": ["7", "8"], "8": ["8", "7", "9"], "9": ["9", "8"]}
NAMED = {"ann": ["ann", "bo"], "bo": ["bo", "ann", "cy"], "cy": ["cy", "bo"]}


@pytest.fixture
def read(tmp_path):
    def graph(content, **settings):
        (path := tmp_path / "file").write_text(content)
        events = read_events(path, InputSettings(**settings))
        return {event.id: load_covers(event.payload) for _, event in events}

    return graph


@pytest.fixture
def graph(tmp_path):
    def read(content):
        (path := tmp_path / "file").write_text(content)
        return read_graph(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        ",from,to\n0,7,8\n1,8,9\n",
        ",0,1\n0,7,8\n1,8,9\n",
        "\tsrc\tdst\n0\t7\t8\n1\t8\t9\n",
        "\t0\t1\n0\t7\t8\n1\t8\t9\n",
        "Unnamed: 0,a,b\n0,7,8\n1,8,9\n",
        '"","from","to"\n"1",7,8\n"2",8,9\n',
        '"from" "to"\n"1" 7 8\n"2" 8 9\n',
        "7 8 {}\n8 9 {'weight': 2, 'kind': 'a #b'}\n",
        "7,8,{'weight': 2, 'since': 1999}\n8,9,{}\n",
        "%MatrixMarket matrix coordinate pattern general\n% a remark\n9 9 2\n7 8\n8 9\n",
        "%%matrixmarket matrix coordinate pattern general\n9 9 2\n7 8\n8 9\n",
        "#source,target\n7,8\n#1,2\n8,9 #a remark\n",
        "#An export\nsource target\n7 8\n#1 2\n# 1 2\n8 9\n",
        "\t7\t8\n\t8\t9\n",
    ],
)
def test_each_form_is_recognised_and_gives_the_same_graph_in_silence(read, caplog, content):
    assert read(content) == PATH
    assert not caplog.text


@pytest.mark.parametrize(
    "content",
    [
        "Roads of the north\n7 8\n8 9\n",
        "Roads,,\nSaved in May, by hand, twice\n\nSource,Target\n7,8\n8,9\n",
        "Northern roads\nfrom to\n7 8\n8 9\n",
        "Roads\n,source,target\n0,7,8\n1,8,9\n",
    ],
)
def test_a_title_is_skipped_with_a_warning(read, caplog, content):
    assert read(content) == PATH
    assert "what stands above" in caplog.text


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("id,weight,source,target\n1,5,7,8\n2,5,8,9\n", PATH),
        ("Source,Type,Target,Label\n7,road,8,\n8,road,9,old\n", PATH),
        ("weight,node1,node2\n5,7,8\n5,8,9\n", PATH),
        ("9 9 2\n7 8\n8 9\n", PATH),
        ("%%MatrixMarket matrix coordinate real general\n9 9 2\n7 8 0.5\n8 9 2\n", PATH),
        ("Roads\nhere there\n7 8\n8 9\n", PATH),
        ("Who knows whom\nann,bo\nbo,cy\n", NAMED),
        ("My friends\nsource target\nann bo\nbo cy\n", NAMED),
        ("ann bo {'weight': 1}\nbo cy {}\n", NAMED),
    ],
)
def test_a_file_that_is_known_to_be_a_graph_may_have_more_forms(graph, content, expected):
    assert graph(content) == expected


def test_names_that_a_header_could_have_are_nodes_further_down(graph):
    assert list(graph("s t\nu v\nstart end\n")) == ["s", "t", "u", "v", "start", "end"]
    assert list(graph("index,home,3\nhome,shop,1\n")) == ["index", "home", "shop"]


@pytest.mark.parametrize("content", ["name,start,end\nfair,1,2\n", "Stock\nsku,count\n1,2\n3,4\n"])
def test_a_table_with_no_id_is_not_taken_for_a_graph(read, content):
    with pytest.raises(UnreadableFile, match="--id-field"):
        read(content)


def test_a_title_that_looks_like_an_edge_does_not_hide_a_table(read):
    assert read("Sales\n2026 2027\nid,covers\n1,a\n") == {"1": ["a"]}


@pytest.mark.parametrize("gap", [",", ", ", "\t", " "])
def test_below_a_header_a_hashtag_is_a_node(read, gap):
    rows = ["from|to", "#rust|ann", "# a remark", "bo|#rust", "#2027|#rust"]
    assert read("\n".join(rows).replace("|", gap))["#rust"] == ["#rust", "ann", "bo", "#2027"]


def test_a_file_may_have_a_hashtag_on_every_line(read):
    assert read("from,to\n#rust,4\n#rust,5\n")["#rust"] == ["#rust", "4", "5"]


def test_a_name_may_hold_a_hash_sign(graph, caplog):
    assert list(graph("from,to\nann,bus #4\nbo,ann # a remark\n")) == ["ann", "bus #4", "bo"]
    assert not caplog.text
    assert list(graph("from,to\nann,bo #friends\n")) == ["ann", "bo"]
    assert "taken for a comment" in caplog.text


@pytest.mark.parametrize("content", ["#rust,ann\nann,bo\n", "#rust ann\n"])
def test_with_no_header_a_hashtag_is_a_comment_with_a_warning(read, caplog, content):
    assert "#rust" not in read(content, file_format="edges")
    assert "put a header" in caplog.text


@pytest.mark.parametrize(
    "head", ["% bip unweighted\n% 3 2 3\n", "%%MatrixMarket matrix coordinate pattern\n2 3 3\n"]
)
def test_the_sides_of_a_bipartite_graph_stay_apart(read, head):
    assert read(f"{head}1 2\n1 3\n2 1\n") == {"1": ["2", "3"], "2": ["1"]}


def test_a_matrix_that_is_cut_short_comes_with_a_warning(read, caplog):
    assert read("%%MatrixMarket matrix coordinate pattern\n9 9 5\n7 8\n8 9\n") == PATH
    assert "promises 5 edges, but there are 2" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("%%MatrixMarket matrix array real general\n2 2\n1\n0\n0\n1\n", "dense"),
        ("(0, 0) (0, 1) {}\n", "a node in brackets"),
        ("1 2 3\n4 5\n6 7\n", "line 2: expected 3 columns"),
        ("PAR1\x15", "must be text"),
    ],
)
def test_what_is_no_edge_list_is_refused_with_the_cause(graph, content, message):
    with pytest.raises(UnreadableFile, match=message):
        graph(content)


@pytest.mark.parametrize("text", [",0,1,2\n0,7,8,9\n1,3,2,1\n", ",x,y\n0,0.5,-1.25\n1,2.5,3.5\n"])
def test_table_of_numbers_with_row_numbers_is_not_taken_for_a_graph(text, tmp_path):
    (path := tmp_path / "v.csv").write_text(text)
    with pytest.raises(UnreadableFile, match="--id-field"):
        list(read_events(path, InputSettings()))
