"""Designs in which a pipe may be laid in several sizes, from many starts of the split-pipe NLP."""

import math

import numpy as np

from wdsmodels.formulations.fractions import sizes
from wdsmodels.methods.finishing import finish
from wdsmodels.methods.local_split_pipe import LocalOptimum, LocalSplitPipe
from wdsmodels.methods.multistart import multistart
from wdsmodels.methods.run import Run
from wdsmodels.problem.design import Design
from wdsmodels.problem.problem import Problem
from wdssolvers.arrays import Ints

__all__ = ["LocalOptimum", "LocalSplitPipe", "solve"]

USES = {"seed", "workers", "executor", "start", "lifts"}
DESIGNS = "split"


def solve(run: Run, *, starts: int | None = None, patience: int = 100) -> None:
    """Search from up to ``starts`` designs, stopping once ``patience`` in a row gain nothing."""
    multistart(run, _Search, starts, patience)


class _Search:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.local = problem, LocalSplitPipe(problem)
        self._smallest: list[int] = []

    def explore(self, choices: Ints, time_limit: float) -> float | None:
        optimum = self.local.solve(choices, time_limit)
        return None if optimum is None else optimum.cost

    def finish(self, deadline: float) -> Design | None:
        self._smallest = [0] * len(self.problem.decisions)
        return finish(self.problem, self.local.solver, deadline, self._adjust)

    def _adjust(self) -> None:
        if any(math.isfinite(case.max_velocity) for case in self.problem.cases):
            self._rule_out_fast_sizes()
        self.local.offer_nearby_sizes(self.local.fractions(), self._smallest)

    def _rule_out_fast_sizes(self) -> None:
        """The NLP limits only the velocity in a pipe's mean area, so a short part may be too fast.

        Such a pipe loses the sizes that its flow is too much for, and its flow may grow no more
        than the next size allows.
        """
        model, problem = self.local.solver.model, self.problem
        fastest = np.array([case.max_velocity for case in problem.cases])
        for k, (decision, shares) in enumerate(
            zip(problem.decisions, self.local.fractions(), strict=True)
        ):
            pipe = decision.pipe.id
            if decision.optional and not model.built[pipe].value:
                continue
            variables = model.flow_if_built if decision.optional else model.flow
            flows = [variables[pipe, loading] for loading in model.loadings]
            areas = np.array(
                [math.pi / 4 * decision.options[o].diameter ** 2 for o in sizes(decision)]
            )
            needed = (np.abs([flow.value for flow in flows]) / fastest).max()
            least = int(np.searchsorted(areas[:-1], needed * (1 - 1e-6)))
            if shares[:least].sum() > 1e-8:
                self._smallest[k] = least
                for flow, most in zip(flows, (areas[least] * fastest).tolist(), strict=True):
                    flow.setlb(-most if flow.lb is None else max(flow.lb, -most))
                    flow.setub(most if flow.ub is None else min(flow.ub, most))
