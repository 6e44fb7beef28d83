"""Designs under the user's own constraints on the sizes.

Annealing cannot see such rules, so it only supplies good designs to linearise about. Every design
that is offered comes from a MILP that holds the rules, and is then simulated like any other.
"""

import math
import time
from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo

from wdsmodels.methods.auto.effort import Effort
from wdsmodels.methods.auto.milp_steps import model_about, solve_and_simulate, within
from wdsmodels.methods.auto.search import Search
from wdsmodels.methods.auto.space import Candidate, Space
from wdsmodels.methods.run import Run
from wdsmodels.problem.design import design_from_choices

Rules = Callable[[pyo.ConcreteModel], object]

_FREE_SHARE = 0.25  # of the budget, for the search without the rules
_PATIENCE = 20  # descents without a gain
_STEPS, _NODES = 6, 50
_FLOW_RANGES = (0.1, 0.2, 0.5, 2.0)


def search_with_rules(run: Run, work: int | None, rules: Rules, *, hopeless: bool) -> None:
    """Descend by MILPs, by turns from the best design that obeys the rules and from free ones."""
    share = None if work is None else math.ceil(_FREE_SHARE * work)
    free = Search(run, share, hopeless=hopeless, offering=False)
    space, rng = free.space, np.random.default_rng(run.seed)
    largest = space.assess(space.largest)
    if math.isinf(largest.miss):
        run.notes.append("The network cannot be solved even with every pipe at its largest size.")
        return
    rules(
        model_about(space, largest, within(space, largest, 0), 0.0, every_option=True)
    )  # fail early
    free.go(until=(1 - _FREE_SHARE) * run.remaining)
    starts = [start for start in free.elite.parents(0.0) if math.isfinite(start.miss)]

    run.begin("MILP with the constraints")
    descent = _Descent(run, space, rules)
    number = gained_at = 0
    while run.remaining and number - gained_at < _PATIENCE and number < (work or math.inf):
        before, start = descent.best, starts[number // 2 % len(starts)]
        if number % 2:
            start = before or largest
        descent.go(start, _FLOW_RANGES[rng.integers(len(_FLOW_RANGES))])
        number += 1
        gained_at = gained_at if descent.best is before else number
    if run.best is None:
        run.notes.append(
            "No design was found that obeys the constraints and nearly meets the limits."
        )


class _Descent:
    """Solves, simulates and solves again. A design that has just failed is not picked again."""

    def __init__(self, run: Run, space: Space, rules: Rules) -> None:
        self.run, self.space, self.rules = run, space, rules
        self.best: Candidate | None = None
        self.failed: list[Candidate] = []

    def go(self, current: Candidate, flow_range: float) -> None:
        margin, reach = 0.0, 2
        for step in range(_STEPS):
            found = self._step(current, reach, flow_range, margin) if self.run.remaining else None
            if found is None:
                if reach > 2:
                    return
                reach, flow_range = int(self.space.largest.max()) + 2, 4 * flow_range
                continue
            self.run.offer(design_from_choices(self.space.problem, found.choices))
            if self.best is None or found.rank < self.best.rank:
                self.best = found
            if found.miss > 0:
                self.failed.append(found.bare())
            if math.isinf(found.miss):
                continue
            # Narrower flows, and at last a margin, bring the prediction and the limits together.
            current, flow_range = found, max(flow_range / 2, 0.05)
            margin += min(found.miss, 0.1) * (step >= _STEPS // 2)

    def _step(
        self, about: Candidate, reach: int, flow_range: float, margin: float
    ) -> Candidate | None:
        run, space = self.run, self.space
        allowed = within(space, about, reach) | space.optional[:, None]
        model = model_about(space, about, allowed, flow_range, every_option=True)
        model.margin = margin
        self.rules(model)

        @model.Constraint(range(min(len(self.failed), 50)))
        def not_again(m: pyo.Model, back: int) -> pyo.Expression:
            taken = zip(m.decided, self.failed[-1 - back].choices.tolist(), strict=True)
            return sum(m.choose[pipe, option] for pipe, option in taken) <= space.size - 1

        effort = Effort(_NODES, time.monotonic() + min(run.remaining, run.time_limit / 8))
        return solve_and_simulate(space, model, effort, cutoff=min(run.cost * (1 - 1e-7), 1e20))
