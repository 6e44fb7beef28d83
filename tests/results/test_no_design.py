"""A run may end with no design at all, when nothing obeys the user's constraints."""

import pyomo.environ as pyo
import pytest

import wdsmodels as wds
from support.command import BEST
from support.scripted import result_of


def contradiction(model):
    model.narrow = pyo.Constraint(expr=model.diameter["1"] <= 0.2)
    model.wide = pyo.Constraint(expr=model.diameter["1"] >= 0.3)


@pytest.mark.parametrize(
    ("method", "statuses"), [("auto", {"no-solution", "infeasible"}), ("exact", {"infeasible"})]
)
def test_the_result_can_be_shown_written_and_read_back(method, statuses, tmp_path):
    problem = wds.read_problem("two-loop")
    earlier = result_of(problem, BEST)
    earlier.write(tmp_path)
    result = wds.design(
        problem, method=method, constraints=contradiction, time_limit=1, workers=1, out=tmp_path
    )
    assert result.status in statuses
    assert result.status in str(result)
    assert "obeys the constraints" in result._repr_html_()
    assert (result.to_dict()["cost"], result.to_dict()["pipes"]) == (None, {})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["report.html", "result.json"]
    assert wds.read_result(tmp_path, problem).to_dict() == result.to_dict()
    for name in ("pipes", "nodes", "margins"):
        table, usual = getattr(result, name), getattr(earlier, name)
        assert table.empty
        assert list(table.columns) == list(usual.columns)
    with pytest.raises(wds.SolveError, match="has no design"):
        result.plot()
