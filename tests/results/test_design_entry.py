import json
import math
import time
from dataclasses import replace

import pytest

import wdsmodels as wds
from support.command import BEST, INCH
from support.scripted import offering, use_method

LARGEST = dict.fromkeys(BEST, 24 * INCH)
TOO_SMALL = BEST | {"1": 16 * INCH}


@pytest.fixture(scope="module")
def problem():
    return wds.read_problem("two-loop")


@pytest.mark.parametrize(
    ("diameters", "lower_bound", "status"),
    [
        (BEST, None, "feasible"),
        (BEST, 418_950, "feasible"),
        (BEST, 418_960, "optimal"),
        (BEST, 500_000, "feasible"),
        (BEST, math.inf, "feasible"),
        (TOO_SMALL, None, "no-solution"),
        (TOO_SMALL, 400_000, "no-solution"),
        (TOO_SMALL, math.inf, "infeasible"),
    ],
)
def test_status_claims_only_what_is_proven(problem, monkeypatch, diameters, lower_bound, status):
    use_method(monkeypatch, offering(diameters, lower_bound=lower_bound))
    result = wds.design(problem)
    assert result.status == status
    assert result.cost == (pytest.approx(419_000) if diameters is BEST else None)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["status"] == status


def test_nearest_design_is_written_and_marked(problem, monkeypatch, tmp_path):
    use_method(monkeypatch, offering(TOO_SMALL))
    result = wds.design(problem, out=tmp_path)
    assert result.failures[0].startswith("junction 6 is ")
    assert 'under its minimum pressure of 30 m in loading "base"' in result.failures[0]
    assert wds.read_network(tmp_path / "design.inp").title.startswith("INFEASIBLE")


def test_a_shortfall_only_where_no_water_is_drawn_is_pointed_out(problem, monkeypatch):
    def pointed_out(demand_at):
        loading = wds.Loading("high", demand_at, limits=wds.Limits(min_pressure_at={"6": 60}))
        result = wds.design(replace(problem, loadings=[loading]))
        assert not result.feasible
        return any("demand_nodes_only" in note for note in result.notes)

    use_method(monkeypatch, offering(LARGEST))
    assert pointed_out({"6": 0})
    assert not pointed_out({})


def test_a_column_of_diameters_is_a_design(problem):
    column = wds.check(problem, BEST).pipes["diameter"]
    assert wds.check(problem, column).cost == pytest.approx(419_000)
    with pytest.raises(wds.InputError, match="several diameters"):
        wds.check(problem, column.repeat(2))


@pytest.mark.parametrize(
    "wrong", [{"problem": "two-loop"}, {"bound": "no"}, {"executor": 4}, {"time_limit": 0}]
)
def test_a_wrong_setting_is_an_input_error(problem, wrong):
    with pytest.raises(wds.InputError, match=r"Problem|True or False|Executor|positive"):
        wds.design(**{"problem": problem} | wrong)


def test_interrupt_returns_the_best_so_far(problem, monkeypatch, tmp_path):
    def solve(run):
        offering(LARGEST, BEST)(run)
        raise KeyboardInterrupt

    use_method(monkeypatch, solve)
    result = wds.design(problem, out=tmp_path)
    assert result.interrupted
    assert wds.check(problem, tmp_path).cost == result.cost == pytest.approx(419_000)


def test_best_design_is_on_disk_while_the_method_still_runs(problem, monkeypatch, tmp_path):
    seen = []

    def solve(run):
        offering(LARGEST, BEST)(run)
        while run.remaining and 419_000 not in seen:
            time.sleep(0.05)
            if (tmp_path / "result.json").exists():
                seen.append(round(wds.check(problem, tmp_path / "design.inp").cost))

    use_method(monkeypatch, solve)
    wds.design(problem, out=tmp_path)
    assert seen[-1] == 419_000


def test_bound_gets_the_time_that_the_method_leaves(problem, monkeypatch):
    left = {}

    def solve(run):
        left["method"] = run.remaining
        offering(BEST)(run)

    use_method(monkeypatch, solve)
    monkeypatch.setattr(
        "wdsmodels.methods.bounds.bound", lambda run, **_: left.update(bound=run.remaining)
    )
    wds.design(problem, bound=True, time_limit=1000)
    assert left["method"] < 500 < 900 < left["bound"] < 1000


def test_a_run_never_ends_worse_than_its_start(problem, monkeypatch, tmp_path):
    use_method(monkeypatch, offering(BEST))
    first = wds.design(problem, out=tmp_path)
    use_method(monkeypatch, offering(LARGEST))
    for start in (first, tmp_path, tmp_path / "design.inp", BEST):
        assert wds.design(problem, start=start).cost == first.cost


def test_result_is_read_back_for_its_own_problem_only(problem, monkeypatch, tmp_path):
    use_method(monkeypatch, offering(LARGEST, BEST, lower_bound=400_000))
    written = wds.design(problem, out=tmp_path)
    assert wds.read_result(tmp_path, wds.read_problem("two-loop")).to_dict() == written.to_dict()
    with pytest.raises(wds.InputError, match="another problem"):
        wds.read_result(tmp_path, replace(problem, limits=wds.Limits(min_pressure=20)))
    (tmp_path / "result.json").write_text("[]")
    with pytest.raises(wds.InputError, match="not a result"):
        wds.read_result(tmp_path, problem)


def test_nothing_given_is_silently_ignored(problem, monkeypatch):
    use_method(monkeypatch, offering(BEST), uses=())
    assert "seed has no effect" in wds.design(problem, seed=3).notes[0]
    with pytest.raises(wds.InputError, match="no option 'speed'"):
        wds.design(problem, speed=3)
    with pytest.raises(wds.UnsupportedError, match="earlier design"):
        wds.design(problem, start=BEST)
    with pytest.raises(wds.UnsupportedError, match="lifts"):
        wds.design(replace(problem, lifts=[wds.Lift("1", cost=1)]))
