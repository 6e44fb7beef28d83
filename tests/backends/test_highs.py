import itertools
import pickle
import random

import pyomo.environ as pyo
import pytest

from wdsmodels.backends.highs import HighsSolver
from wdsmodels.backends.solve import solve
from wdsmodels.errors import InputError, SolveError


def diet():
    model = pyo.ConcreteModel()
    model.need = pyo.Param(initialize=4.0, mutable=True)
    model.x = pyo.Var([1, 2], bounds=(0, 3))
    model.cost = pyo.Objective(expr=2 * model.x[1] + 5 * model.x[2])
    model.enough = pyo.Constraint(expr=model.x[1] + model.x[2] >= model.need)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def knapsacks(items, rows, sense=pyo.maximize):
    rng = random.Random(1)
    worth = [rng.randint(50, 99) for _ in range(items)]
    weights = [[rng.randint(50, 99) for _ in range(items)] for _ in range(rows)]
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(items), domain=pyo.Binary)
    total = 7 + pyo.sum_product(worth, model.take, index=range(items))
    model.worth = pyo.Objective(expr=-sense * total, sense=sense)
    model.fits = pyo.ConstraintList()
    for row in weights:
        model.fits.add(pyo.sum_product(row, model.take, index=range(items)) <= 37 * items)
    return model, worth, weights


def test_a_second_solve_follows_parameters_and_new_constraints(capfd):
    model = diet()
    assert solve(model).objective == pytest.approx(11)
    assert model.dual[model.enough] == pytest.approx(5)
    model.need = 2
    assert solve(model).bound == pytest.approx(4)
    assert model.dual[model.enough] == pytest.approx(2)
    model.some = pyo.Constraint(expr=model.x[2] >= 1)
    assert solve(model).objective == pytest.approx(7)
    model.x[1].fix(0)
    assert solve(model).objective == pytest.approx(10)
    assert capfd.readouterr() == ("", "")


def test_a_solved_model_can_be_cloned_and_pickled():
    model = diet()
    solve(model)
    for copy in (model.clone(), pickle.loads(pickle.dumps(model))):
        copy.need = 1
        assert solve(copy).objective == pytest.approx(2)
    assert model.x[1].value == pytest.approx(3)


def test_no_solution_raises_and_leaves_the_values():
    model = diet()
    model.need = 7
    with pytest.raises(SolveError, match="infeasible"):
        solve(model)
    assert model.x[1].value is None
    model.x[1].setlb(None)
    model.x[2].setub(None)
    model.cost.sense = pyo.maximize
    with pytest.raises(SolveError, match="unbounded"):
        solve(model)


def test_an_unknown_option_is_refused():
    with pytest.raises(InputError, match="no_such"):
        solve(diet(), options={"no_such": 1})
    with pytest.raises(InputError, match="time limit"):
        solve(diet(), time_limit=-1)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_cutoff_on_either_side_of_the_enumerated_optimum(sense):
    model, worth, weights = knapsacks(12, 2, sense)
    best = 7 + max(
        sum(itertools.compress(worth, taken))
        for taken in itertools.product([0, 1], repeat=12)
        if all(sum(itertools.compress(row, taken)) <= 37 * 12 for row in weights)
    )
    solver = HighsSolver(model)
    beyond = solver.solve(cutoff=-sense * (best + 0.5))
    assert (beyond.status, beyond.objective, beyond.bound) == (
        "cutoff",
        None,
        -sense * (best + 0.5),
    )
    within = solver.solve(cutoff=-sense * (best - 0.5), gap=0)
    assert (within.status, within.objective) == ("optimal", pytest.approx(-sense * best))


def test_limits_return_the_incumbent_and_a_bound():
    model, _, _ = knapsacks(60, 12)
    solver = HighsSolver(model)
    assert solver.solve(time_limit=0).status == "limit"
    stopped = solver.solve(node_limit=1, gap=0)
    assert stopped.status == "feasible"
    assert stopped.bound > stopped.objective == pytest.approx(pyo.value(model.worth))
    again = HighsSolver(model).solve(node_limit=0, warm_start=True)
    assert again.objective >= stopped.objective - 1e-6


def test_a_bound_proven_without_any_solution_is_on_the_error():
    rng, model = random.Random(1), pyo.ConcreteModel()
    model.take = pyo.Var(range(30), domain=pyo.Binary)
    model.count = pyo.Objective(expr=pyo.quicksum(model.take.values()))
    model.halves = pyo.ConstraintList()  # a market split: hard even to satisfy
    for _ in range(4):
        row = [rng.randint(1, 99) for _ in model.take]
        model.halves.add(pyo.sum_product(row, model.take, index=range(30)) == sum(row) // 2)
    with pytest.raises(SolveError, match="none is better than") as caught:
        solve(model, options={"mip_max_nodes": 1})
    outcome = pickle.loads(pickle.dumps(caught.value)).outcome
    model.take.domain = pyo.UnitInterval
    assert outcome.status == "limit"
    assert outcome.bound >= solve(model).objective - 1e-6
