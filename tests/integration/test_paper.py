"""`make paper` from end to end, in its quick mode."""

from benchmarks.paper import plan, results, runs
from benchmarks.paper.__main__ import main


def test_quick_mode_draws_every_plot_and_resumes_where_it_stopped(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(runs, "SPACING", 0.99)  # Fewer guesses, which is most of the time.
    main(["--quick", "--results", str(tmp_path)])
    first = capsys.readouterr()
    assert {path.stem for path in tmp_path.glob("*.png")} == {"calls", "value", "time", "growth"}
    assert "Value about equal to Sieve's" in first.out
    assert "generated" in first.out

    before = {path: path.read_text() for path in tmp_path.glob("*.json")}
    next(tmp_path.glob("*window*leveled-0.2-k20-seed1.json")).unlink()
    results.complete(plan.QUICK.runs(), tmp_path)
    assert capsys.readouterr().err.count("seed") == 1
    assert {path: path.read_text() for path in tmp_path.glob("*.json")} == before
    assert len(before) == len(plan.QUICK.runs())
