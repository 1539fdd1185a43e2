import io

import pytest
from rich.console import Console

from shortlist.cli.demo.view import DemoView
from shortlist.cli.views import Board, certified

HOSTILE = "\x1b[31m[red]:fire:[/]\n\x9b\u202e"
SPELT_OUT = r"\x1b[31m[red]:fire:[/]\n\x9b\u202e"


def change(name="default", ids=("a",), meta=None, **fields):
    return {
        "collection": name,
        "seq": 1,
        "time": "2027-01-01T12:00:00.120Z",
        "applied": 7,
        "live": 5,
        "k": len(ids),
        "value": 10.0,
        "upper_bound": 12.0,
        "members": [{"id": id, "gain": 10 / len(ids), "meta": meta} for id in ids],
        "added": list(ids),
        "removed": [],
        "updated": [],
    } | fields


def board_of(*changes):
    board = Board()
    for each in changes:
        board.take(each["collection"], each)
    return board


def drawn(renderable, width=200):
    console = Console(file=io.StringIO(), width=width, force_terminal=True, color_system=None)
    console.print(renderable)
    return console.file.getvalue().splitlines()


@pytest.mark.parametrize(
    ("changes", "times"),
    [
        ([change(name=HOSTILE)], 1),
        ([change(name=HOSTILE), change()], 2),
        ([change(ids=[HOSTILE])], 2),
        ([change(meta=HOSTILE)], 1),
        ([change(meta={HOSTILE: HOSTILE})], 2),
        ([change(removed=[{"id": HOSTILE, "reason": HOSTILE}])], 2),
    ],
)
def test_users_text_stays_text(changes, times):
    text = "".join(drawn(board_of(*changes).draw(30)))
    assert text.isprintable()
    assert text.count(SPELT_OUT) == times


def test_users_text_stays_text_in_the_demo(monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    view = DemoView(HOSTILE, 20, ())
    view.board = board_of(change(ids=[HOSTILE]), change(name=HOSTILE))
    text = "".join(drawn(view.panel(30))) + view.line()
    assert text.isprintable()
    assert text.count(SPELT_OUT) == 5


@pytest.mark.parametrize("width", [40, 80])
@pytest.mark.parametrize("collections", [1, 50])
def test_view_fits_the_screen_and_says_what_it_left_out(collections, width):
    ids = [f"{number}" * 50 for number in range(100)]
    board = board_of(*(change(f"{n}" * 50, ids, "x" * 900) for n in range(collections)))
    lines = drawn(board.draw(20), width)
    assert len(lines) == 20
    assert lines[-1] == ("and 86 more" if collections == 1 else "and 33 more")


def test_long_id_and_meta_do_not_crowd_out_the_gain():
    row = drawn(board_of(change(ids=["i" * 500], meta="m" * 500)).draw(6), 80)[-1]
    assert row.split()[0:3:2] == ["1", "10"]
    assert "iiiiiiii" in row
    assert "mmmmmmmm" in row


def test_sample_share_and_failing_selection_are_shown():
    members = [{"id": "a", "gain": 1.0, "share": 0.25}]
    text = "".join(drawn(board_of(change(members=members, sample_size=2000)).draw(30)))
    assert "on a sample of 2,000" in text
    assert "25.0%" in text
    assert "Selection is failing" in "".join(drawn(board_of(change(degraded=True)).draw(30)))


@pytest.mark.parametrize(
    ("value", "bound", "text"), [(9999, 10_000, "99.9%"), (0, 0, "100.0%"), (29, 100, "29.0%")]
)
def test_certified_share_is_never_rounded_up(value, bound, text):
    assert certified(change(value=value, upper_bound=bound)) == text
