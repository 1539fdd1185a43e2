"""What a person sees of the library, and what happens when they slip."""

import dataclasses
import inspect
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version

import pytest

import shortlist
from shortlist import Shortlist, select
from shortlist.engine.options import Options
from shortlist.library import progress
from tests.support.waiting import wait_for


@pytest.fixture
def best():
    best = Shortlist(2, max_per={"gain": 1})
    best.insert("<b>", covers=[1, 2], meta={"gain": "<script>", "<i>": [1]})
    best.insert("plain", covers=[3])
    return best


@pytest.mark.parametrize("function", [Shortlist, select])
def test_the_signature_names_every_option_with_its_default(function):
    parameters = inspect.signature(function).parameters
    for option in dataclasses.fields(Options):
        assert parameters[option.name].default == option.default
        assert parameters[option.name].annotation is not inspect.Parameter.empty


def test_the_version_is_the_installed_one():
    assert shortlist.__version__ == version("shortlist")


def test_the_repr_has_the_options_and_selects_nothing(best):
    assert repr(best) == "<Shortlist(k=2, max_per={'gain': 1}) with 2 live>"
    assert best.oracle_calls == 0


def test_users_text_stays_text_in_the_html_view(best):
    html = best._repr_html_()
    assert "<td>&lt;b&gt;</td>" in html
    assert "<script>" not in html
    assert "<i>" not in html
    assert "and 5 more" in select(30, covers=[[n] for n in range(30)])._repr_html_()


@pytest.mark.parametrize("backend", ["pandas", "polars", "pyarrow"])
def test_the_frame_has_a_row_for_each_member_with_its_meta(best, backend):
    frame = best.to_frame(backend)
    assert type(frame).__module__.startswith(backend)
    assert list(getattr(frame, "column_names", frame.columns)) == [
        "id",
        "gain",
        "value",
        "meta.gain",
        "<i>",
    ]
    assert len(frame) == 2
    assert select(1, covers=[[1], [2, 3]]).to_frame().to_dict("list") == {
        "row": [1],
        "gain": [2],
        "value": [2],
    }


def test_an_option_that_does_not_apply_is_logged(caplog):
    select(covers=[[1]], kernel="rbf")
    assert "kernel" in caplog.text


def test_setting_an_option_as_an_attribute_is_an_error(best):
    with pytest.raises(AttributeError, match=r"configure\(k="):
        best.k = 10


def test_threads_take_turns():
    best, interval = Shortlist(20), sys.getswitchinterval()

    def work(thread):
        for number in range(60):
            best.insert(f"{thread} {number}", covers=[f"{thread} {number}"])
            assert len(best.members) >= min(20, number + 1)

    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(work, range(4)))
    finally:
        sys.setswitchinterval(interval)
    assert (len(best), best.value) == (240, 20)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_long_work_shows_a_bar_only_where_somebody_watches(capsys, monkeypatch, is_terminal):
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    threads, shown = threading.active_count(), []

    def slow(data):
        if len(data) > 1 and not shown:
            assert (threading.active_count() > threads) == is_terminal
            shown.append(is_terminal and wait_for(lambda: capsys.readouterr().err))
        return len(data)

    assert len(select(2, data=[1, 2, 3], objective=slow)) == 2
    assert "Choosing" in shown[0] if is_terminal else not capsys.readouterr().err
