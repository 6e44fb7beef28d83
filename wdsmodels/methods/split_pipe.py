"""Split-pipe designs."""

from dataclasses import dataclass

import numpy as np

from wdsmodels.backends.ipopt import IpoptSolver
from wdsmodels.formulations.free_flows import start_network
from wdsmodels.formulations.reference import simulated
from wdsmodels.formulations.split_pipe import split_pipe, start_fractions
from wdsmodels.problem.design import design_from_choices
from wdsmodels.problem.problem import Problem
from wdssolvers.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class LocalOptimum:
    """``flows`` is by loading and link, and ``fractions`` by decision and option, padded with 0."""

    cost: float
    flows: Floats
    fractions: Floats


class LocalSplitPipe:
    """The split-pipe NLP, built and translated once, and solved from any start."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.model = problem, split_pipe(problem)
        self.solver = IpoptSolver(self.model)
        self.options = {"max_iter": 500, "tol": 1e-5}

    def solve(self, choices: Ints, time_limit: float | None = None) -> LocalOptimum | None:
        """Return the local optimum reached from a one-size design, or None if IPOPT fails."""
        problem, model = self.problem, self.model
        design = design_from_choices(problem, choices)
        start_network(model, problem, simulated(problem, design))
        start_fractions(model, problem, design)
        self.outcome = outcome = self.solver.solve(time_limit=time_limit, options=self.options)
        if outcome.objective is None:
            return None
        flows = [
            [model.flow[link, loading].value for link in model.links] for loading in model.loadings
        ]
        width = max((len(decision.options) for decision in problem.decisions), default=0)
        fractions = np.zeros((len(problem.decisions), width))
        for row, decision in zip(fractions, problem.decisions, strict=True):
            pipe, first = decision.pipe.id, int(decision.optional)
            built = model.built[pipe].value if decision.optional else 1.0
            row[0] = 1 - built
            for option in range(first, len(decision.options)):
                row[option] = built * model.fraction[pipe, option].value
        return LocalOptimum(outcome.objective, np.array(flows), fractions)
