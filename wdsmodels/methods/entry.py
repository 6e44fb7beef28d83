"""``design``: run a method within its budget, bound its design, and report what is proven."""

import math
import os
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from numba.core.event import install_listener

from wdsmodels.analysis.verify import choices_from_design
from wdsmodels.analysis.verify.wording import describe_dry_shortfall
from wdsmodels.errors import InputError, SolveError
from wdsmodels.methods.budget import Budget
from wdsmodels.methods.offered import Offered, starting_design
from wdsmodels.methods.registry import Method, load_method
from wdsmodels.methods.result import OPTIMAL_GAP, Result
from wdsmodels.methods.run import Run
from wdsmodels.problem.design import design_from_choices
from wdsmodels.problem.problem import Problem, require_problem

DEFAULT_TIME_LIMIT = 60.0
UNLIMITED = 1e7  # seconds; finite, because solvers are handed what remains of it
_SEARCH_SHARE = 0.35  # of the time limit, when a bound is wanted too


def design(
    problem: Problem,
    *,
    method: str = "auto",
    time_limit: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    bound: bool = False,
    executor: Executor | None = None,
    start: Offered | None = None,
    out: str | Path | None = None,
    progress: bool = False,
    **options: Any,
) -> Result:
    """Return the cheapest design that a method finds, simulated against every limit.

    The default is 60 seconds on all cores with seed 0; given ``work``, no time limit applies.
    With ``bound``, the time that the method leaves goes into proving a lower bound. ``start`` is
    an earlier design, in any form that ``check`` takes. The best design is saved in the folder
    ``out`` as the run goes, and Ctrl-C returns it. Other keywords are the method's own options.
    """
    job = Job(problem, method, time_limit, seed, workers, bound, executor, start, options)
    folder = None if out is None else Path(out)
    with ExitStack() as stack:
        watchers = []
        if progress:
            from wdsmodels.report.progress import show_progress

            watchers.append(stack.enter_context(show_progress()))
        result = job.carry_out(folder, watchers)
    if folder is not None:
        result.write(folder)
    return result


@dataclass
class Job:
    """One request for a design. The time limit counts from ``started``."""

    problem: Problem
    method: str = "auto"
    time_limit: float | None = None
    seed: int | None = None
    workers: int | None = None
    bound: bool = False
    executor: Executor | None = None
    start: Offered | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    command: str | None = None
    started: float = field(default_factory=time.monotonic)

    def carry_out(self, folder: Path | None, watchers: list[Callable[[Run], None]]) -> Result:
        """Run the method, telling the watchers of each change and saving into the folder."""
        self._check_settings()
        method = load_method(self.method)
        run = self._new_run(method)
        budget, interrupted = Budget(run), False
        with ExitStack() as stack:
            if folder is not None:
                from wdsmodels.report.folder import autosave

                saver = autosave(self.problem, folder, lambda: self._result(run, interrupted=True))
                watchers = [*watchers, stack.enter_context(saver)]

            def tell_watchers(changed: Run) -> None:
                for watcher in watchers:
                    watcher(changed)

            run.on_change = tell_watchers
            stack.enter_context(install_listener("numba:compile", budget))
            try:
                bound_follows = self.bound and method.name != "exact"
                budget.allot(_SEARCH_SHARE if bound_follows and method.catalogue_sizes else 1.0)
                self._search(method, run)
                budget.allot(1.0)
                if bound_follows:
                    _bound(method, run, self.options.get("constraints"))
                _explain_failure(run)
            except KeyboardInterrupt:
                interrupted = True
                run.notes.append(f"Interrupted after {run.elapsed:.1f} s.")
        if budget.extension > max(1.0, 0.05 * self.seconds):
            run.notes.append(f"This first run took {budget.extension:.0f} s longer, to compile.")
        return self._result(run, interrupted)

    @property
    def seconds(self) -> float:
        if self.time_limit is not None:
            return min(float(self.time_limit), UNLIMITED)
        by_work = self.options.get("work") is not None and not self.bound
        return UNLIMITED if by_work else DEFAULT_TIME_LIMIT

    def _check_settings(self) -> None:
        require_problem(self.problem)
        if self.bound not in (True, False):
            raise InputError(f"bound must be True or False, not {self.bound!r}")
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise InputError(f"expected a concurrent.futures.Executor, not {self.executor!r}")
        limit: Any = self.time_limit
        if limit is not None and not (isinstance(limit, Real) and float(limit) > 0):
            raise InputError(f"the time limit must be a positive number of seconds, not {limit}")
        counts: list[tuple[str, Any, int]] = [("seed", self.seed, 0), ("workers", self.workers, 1)]
        for name, value, least in counts:
            if value is not None and not (isinstance(value, Integral) and int(value) >= least):
                raise InputError(f"{name} must be a whole number from {least} up, not {value}")

    def _new_run(self, method: Method) -> Run:
        problem = self.problem
        handed = {"executor": self.executor, "start": self.start, "lifts": problem.lifts or None}
        method.refuse_unused(self.options, [key for key in handed if handed[key] is not None])
        writing = 0.1 + 1.5e-4 * len(problem.network.links) * max(1, len(problem.loadings))
        run = Run(
            problem,
            time_limit=max(self.seconds - writing, 0.8 * self.seconds),
            seed=int(self.seed or 0),
            workers=int(self.workers or _cores()),
            executor=self.executor,
            started=self.started,
        )
        if self.seed is not None and "seed" not in method.uses:
            run.notes.append(f"The method {method.name} is not random: the seed has no effect.")
        if (self.workers or 1) > 1 and "workers" not in method.uses:
            run.notes.append(f"The method {method.name} runs on one worker.")
        if self.start is not None:
            run.start = starting_design(problem, self.start)
            if method.designs == "one-size":
                run.start = design_from_choices(problem, choices_from_design(problem, run.start))
        return run

    def _search(self, method: Method, run: Run) -> None:
        # Only the method can tell whether a design meets the user's own constraints.
        unconstrained = self.options.get("constraints") is None
        if run.start is not None and unconstrained:
            run.offer(run.start)
        try:
            method.solve(run, **self.options)
        except SolveError as error:
            run.notes.append(f"The method stopped early: {error}")
        if run.best is None and unconstrained:
            run.notes.append("The method found no design, so every pipe is at its largest size.")
            largest = [len(decision.options) - 1 for decision in run.problem.decisions]
            run.offer(design_from_choices(run.problem, largest))

    def _result(self, run: Run, interrupted: bool) -> Result:
        best, lower_bound, notes = run.best, run.lower_bound, list(run.notes)
        if best and best.feasible and lower_bound is not None:
            if lower_bound > best.cost * (1 + OPTIMAL_GAP):
                notes.append("A lower bound above the cost of a verified design was discarded.")
                lower_bound = None
            else:
                lower_bound = min(lower_bound, best.cost)
        settings = {
            "time_limit": self.seconds if self.seconds < UNLIMITED else None,
            "seed": run.seed,
            "workers": run.workers,
            "bound": self.bound,
            "options": {name: _recorded(value) for name, value in self.options.items()},
            "command": self.command,
        }
        return Result(
            self.problem,
            best,
            method=self.method,
            lower_bound=lower_bound,
            seconds=run.elapsed,
            interrupted=interrupted,
            settings=settings,
            notes=notes,
            details=dict(run.details),
            history=list(run.history),
        )


def _bound(method: Method, run: Run, constraints: Any) -> None:
    if not method.catalogue_sizes:
        run.notes.append("No lower bound is given for continuous diameters.")
    elif (run.lower_bound or 0.0) < run.cost * (1 - OPTIMAL_GAP):
        from wdsmodels.methods.bounds import bound

        try:
            bound(run, split=method.designs == "split", constraints=constraints)
        except SolveError as error:
            run.notes.append(f"Work on the bound stopped early: {error}")
    elif run.cost == 0:
        run.prove(0.0)


def _explain_failure(run: Run) -> None:
    if run.best is not None and math.isinf(run.cost):
        from wdsmodels.analysis.diagnosis import diagnose

        reasons = diagnose(run.problem, run.best) + describe_dry_shortfall(run.best)
        run.notes += [note for note in reasons if note not in run.notes]


def _recorded(value: Any) -> Any:
    """Return an option as JSON can hold it; a function is recorded by name."""
    if isinstance(value, list | tuple):
        return [_recorded(item) for item in value]
    simple = value is None or isinstance(value, str | int | float)
    return value if simple else getattr(value, "__name__", str(value))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
