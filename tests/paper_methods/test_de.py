import pytest

import wdsmodels as wds
from support.small_towns import enumerated_optimum, town


def test_reaches_the_published_two_loop_cost():
    result = wds.design(wds.read_problem("two-loop"), method="de", seed=0)
    assert result.status == "feasible"
    assert result.cost == pytest.approx(419_000)
    assert 0 < result.details["evaluations_to_best"] <= result.details["evaluations"]


def test_matches_enumeration_with_two_loadings_and_a_velocity_limit():
    problem = town(
        "Ra ab bc ca",
        limits=wds.Limits(min_pressure=35, max_velocity=1.0),
        loadings=[wds.Loading("day"), wds.Loading("fire", demand_at={"c": 0.02})],
    )
    assert wds.design(problem, method="de").cost == pytest.approx(enumerated_optimum(problem))


def test_a_seed_repeats_its_run():
    problem = town("Ra ab bc ca cd de ec")
    first, again, other = (wds.design(problem, method="de", seed=s).details for s in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("method", ["de", "ga", "decomposition", "layout"])
def test_an_impossible_problem_is_never_called_feasible(method):
    problem = town("Ra ab bc ca cd de", limits=wds.Limits(min_pressure=59))
    options = {"population": 20, "patience": 0} if method != "layout" else {}
    assert not wds.design(problem, method=method, workers=1, **options).feasible


@pytest.mark.parametrize(
    ("method", "option", "value"),
    [
        ("de", "population", 3),
        ("de", "weight", "high"),
        ("de", "crossover", 1.5),
        ("decomposition", "fine_step", 0),
        ("ga", "evaluator", "E"),
        ("ga", "generations", 2.5),
        ("ga", "iterations", 5),
        ("layout", "supplies", "most"),
    ],
)
def test_a_bad_option_is_refused_by_name(method, option, value):
    with pytest.raises(wds.InputError, match=option):
        wds.design(town("Ra ab"), method=method, **{option: value})
