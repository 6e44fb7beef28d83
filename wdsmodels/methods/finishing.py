"""From a rough optimum of a design NLP to a design that simulation accepts."""

import time
from collections.abc import Callable

from wdsmodels.analysis.verify import verify
from wdsmodels.backends.ipopt import IpoptSolver
from wdsmodels.formulations.solution import design_from_model
from wdsmodels.methods.smooth_start import ROUGHLY
from wdsmodels.problem.design import Design
from wdsmodels.problem.problem import Problem

_PRECISELY = {
    **ROUGHLY,
    "tol": 1e-9,
    "constr_viol_tol": 1e-8,
    "mu_init": 1e-4,
    "bound_push": 1e-5,
    "bound_frac": 1e-5,
    "min_refinement_steps": 1,
}
_MOST_ROUNDS = 12
_GAIN = 1e-6  # a smaller share of the cost is not worth another round


def finish(
    problem: Problem, solver: IpoptSolver, deadline: float, adjust: Callable[[], None]
) -> Design | None:
    """Solve precisely, round by round, and return the last design: a feasible one if any was.

    Optional pipes are first built or left out for good. ``adjust`` tightens the model before each
    round. What smoothing or rounding takes from a limit is given back as a margin.
    """
    model, design, cheapest = solver.model, None, float("inf")
    model.smoothing = 1e-8
    partly_built = {pipe: built.value for pipe, built in model.built.items()}
    thresholds = iter((0.5, 0.01) if partly_built else (0.5,))
    threshold = next(thresholds)
    for _ in range(_MOST_ROUNDS):
        for pipe, share in partly_built.items():
            model.built[pipe].fix(float(share > threshold))
        adjust()
        outcome = solver.solve(time_limit=deadline - time.monotonic(), options=_PRECISELY)
        if not outcome.has_solution:
            if design is not None or not (threshold := next(thresholds, 0.0)):
                break
            continue
        verdict = verify(problem, design_from_model(problem, model))
        if verdict.feasible:
            gained = verdict.cost < cheapest * (1 - _GAIN)
            if verdict.cost < cheapest:
                design, cheapest = verdict.design, verdict.cost
            if not gained:
                break
        elif cheapest == float("inf"):
            design = verdict.design
        if not verdict.feasible and verdict.shortfall < 0.01:
            model.margin = model.margin.value + 2 * verdict.shortfall
    return design
