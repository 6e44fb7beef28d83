"""Hand out tasks, gather their designs, and offer the best to the run."""

import math
import pickle
import uuid
from collections import Counter
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import replace

import numpy as np

from wdsmodels.analysis.verify import choices_from_design
from wdsmodels.methods.auto import tasks
from wdsmodels.methods.auto.elite import Elite
from wdsmodels.methods.auto.plan import Plan, Step
from wdsmodels.methods.auto.space import Candidate, Space
from wdsmodels.methods.auto.tasks import Task, carry_out
from wdsmodels.methods.run import Run
from wdsmodels.methods.workers import InlineExecutor, forget, kept, pool
from wdsmodels.problem.design import design_from_choices

_GAIN = 1e-6  # a smaller share of the cost, or of the miss, is no progress
_STAGES = {
    tasks.start_priced: "pricing heads",
    tasks.start_relaxed: "split-pipe NLP",
    tasks.start_hot: "annealing",
    tasks.breed: "grafting regions",
    tasks.melt: "melting a region",
    tasks.reheat: "annealing",
    tasks.recombine: "MILP",
}


class Search:
    """One run of ``auto``. With ``offering`` off, designs are only gathered in ``elite``.

    With a budget of ``work``, results are taken in the order of their tasks, and task n is planned
    from those up to n - ``width``. That width follows from the budget alone, so the number of
    workers changes nothing but the time.
    """

    def __init__(
        self, run: Run, work: int | None, *, hopeless: bool, offering: bool = True
    ) -> None:
        self.run, self.work, self.offering = run, work, offering
        self.key, self.elite = uuid.uuid4().hex, Elite()
        self.space = kept(self.key, lambda: Space(run.problem))
        self.problem = pickle.dumps(run.problem)
        self.plan = Plan(self.space, work or math.inf, hopeless)
        self.width = run.workers if work is None else int(np.clip(work // 25, 2, 256))
        self.rng = np.random.default_rng([run.seed, 0])
        self.running: dict[Future[list[Candidate]], Task] = {}
        self.begun, self.work_begun = 0, 0.0
        self.counts: Counter[str] = Counter()

    def go(self, until: float = 0.0) -> None:
        """Search until it stalls, the work is spent, or ``until`` seconds of the run remain."""
        run = self.run
        try:
            self._first_designs()
            with pool(run) as executor:
                self._keep_busy(executor, until)
        finally:
            for future in self.running:
                future.cancel()
            forget()
            run.details.update(work=round(self.plan.spent, 1), tasks=dict(self.counts))

    def _first_designs(self) -> None:
        """Simulate the starts, and take a token step that compiles the kernels before any fork."""
        run, space = self.run, self.space
        starts = [space.largest] + (
            [choices_from_design(run.problem, run.start)] if run.start else []
        )
        self.elite.add([space.assess(choices).bare() for choices in starts])
        self._offer()
        self._gather(carry_out(self._task(tasks.reheat, 0.0, 0.0)))

    def _keep_busy(self, executor: Executor, until: float) -> None:
        run, plan = self.run, self.plan
        began = run.elapsed
        while (seconds := run.remaining - until) > 0 and not plan.stalled:
            if self.work is None:
                # Machines differ, so go by the rate at which this one has done work so far.
                rate = (plan.spent + run.workers) / (run.elapsed - began + 1)
                plan.budget = plan.spent + rate * seconds
            usable = seconds - min(0.1, seconds / 10) - self.space.size * 2e-5
            while (
                len(self.running) < self.width
                and self.work_begun < (self.work or math.inf)
                and usable > 0.05
            ):
                step, work = plan.next_step(self.begun, self.elite.best, self.rng)
                self.begun, self.work_begun = self.begun + 1, self.work_begun + work
                task = self._task(step, work, usable)
                try:
                    self.running[executor.submit(carry_out, task)] = task
                except BrokenExecutor:
                    run.notes.append("The workers failed, so the search went on in one process.")
                    executor = InlineExecutor()
            if not self.running:
                return
            awaited = list(self.running)[: None if self.work is None else 1]
            for future in wait(awaited, max(0, run.remaining - until), FIRST_COMPLETED).done:
                self._finish(future)

    def _task(self, step: Step, work: float, seconds: float) -> Task:
        parents, seed = self.elite.parents(self.plan.progress), (self.run.seed, self.begun + 1)
        # An Effort hurries only if it would otherwise miss this deadline.
        seconds = min(seconds, 4 * work + 1) if self.work is None else seconds
        return Task(self.key, self.problem, step, parents, seed, work, seconds or math.inf)

    def _finish(self, future: Future[list[Candidate]]) -> None:
        task = self.running.pop(future)
        if future.cancelled() or future.exception() is not None:
            # A lost worker costs only time; a fault of the task itself shows again here.
            found = carry_out(replace(task, seconds=min(task.seconds, self.run.remaining)))
        else:
            found = future.result()
        self.plan.spent += task.work
        self.counts[task.step.__name__] += 1
        self.run.begin(_STAGES[task.step])
        self._gather(found)

    def _gather(self, found: list[Candidate]) -> None:
        before = self.elite.best
        self.elite.add(found)
        best = self.elite.best
        if best.rank < (before.miss * (1 - 1e3 * _GAIN), before.cost * (1 - _GAIN)):
            self.plan.spent_at_gain = self.plan.spent
        if best is not before:
            self._offer()

    def _offer(self) -> None:
        if self.offering:
            self.run.offer(design_from_choices(self.run.problem, self.elite.best.choices))
