"""Designs in which a pipe may be laid in several sizes, from many starts of the split-pipe NLP."""

import math
import time

from wdsmodels.methods.finishing import finish
from wdsmodels.methods.local_split_pipe import LocalOptimum, LocalSplitPipe
from wdsmodels.methods.multistart import check_budget, multistart
from wdsmodels.methods.run import Run
from wdsmodels.methods.velocity_guard import VelocityGuard
from wdsmodels.problem.design import Design
from wdsmodels.problem.problem import Problem
from wdssolvers.arrays import Ints

__all__ = ["LocalOptimum", "LocalSplitPipe", "solve"]

USES = {"seed", "workers", "executor", "start", "lifts"}
DESIGNS = "split"


def solve(run: Run, *, starts: int | None = None, patience: int = 100) -> None:
    """Search from up to ``starts`` designs, stopping once ``patience`` in a row gain nothing."""
    check_budget(starts, patience)
    if run.start is not None:
        _improve(run, run.start)
    elif any(math.isfinite(case.max_velocity) for case in run.problem.cases):
        _begin_with_one_size(run)
    multistart(run, _Search, starts, patience)


def _begin_with_one_size(run: Run) -> None:
    """A velocity limit that binds makes sizes discrete, and the NLP alone chooses them badly."""
    from wdsmodels.methods import auto

    if run.problem.lifts:  # which one-size designs cannot buy
        return
    run.begin("one size to a pipe")

    def pass_on(first: Run) -> None:
        if first.best is not None:
            run.offer(first.best.design)

    first = Run(
        run.problem, run.remaining / 3, run.seed, run.workers, run.executor, on_change=pass_on
    )
    auto.solve(first)
    if first.best is not None:
        _improve(run, first.best.design)


def _improve(run: Run, design: Design) -> None:
    """Offer the local optimum at a design itself, where a start would keep only its flows."""
    run.begin("splitting pipes")
    local = LocalSplitPipe(run.problem)
    local.start_at(design)
    guard = VelocityGuard(local)
    guard.keep_feasible()
    deadline = time.monotonic() + run.remaining
    if improved := finish(run.problem, local.solver, deadline, guard.tighten):
        run.offer(improved)


class _Search:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.local = problem, LocalSplitPipe(problem)

    def explore(self, choices: Ints, time_limit: float) -> float | None:
        optimum = self.local.solve(choices, time_limit)
        return None if optimum is None else optimum.cost

    def finish(self, deadline: float) -> Design | None:
        return finish(self.problem, self.local.solver, deadline, VelocityGuard(self.local).tighten)
