"""What ``design`` and ``check`` return."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from wdsmodels.analysis.verify import Verdict
from wdsmodels.analysis.verify.built import without_unbuilt_duplicates
from wdsmodels.analysis.verify.records import node_records, pipe_decisions, pipe_records
from wdsmodels.analysis.verify.wording import describe_failures
from wdsmodels.errors import SolveError
from wdsmodels.methods.fingerprint import fingerprint
from wdsmodels.network.network import Network
from wdsmodels.plain import plain
from wdsmodels.problem.problem import Problem

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

OPTIMAL_GAP = 1e-4

Status = Literal["optimal", "feasible", "infeasible", "no-solution"]


@dataclass(frozen=True, eq=False, repr=False)
class Judged:
    """A simulated design of a problem, as tables in SI units and as pictures."""

    problem: Problem
    _verdict: Verdict | None

    @property
    def feasible(self) -> bool:
        return self._verdict is not None and self._verdict.feasible

    @cached_property
    def network(self) -> Network:
        """The network as built."""
        verdict = self._judged
        return without_unbuilt_duplicates(self.problem, verdict.design, verdict.network)

    @cached_property
    def pipes(self) -> pd.DataFrame:
        """A row for each decided pipe, or for each part of a split one."""
        return _frame(pipe_records(self.problem, self._judged), "pipe")

    @cached_property
    def nodes(self) -> pd.DataFrame:
        """A row for each junction in each loading."""
        return _frame(node_records(self._judged), "junction")

    @cached_property
    def margins(self) -> pd.DataFrame:
        """A row for each limit in each loading, tightest first."""
        return _frame(plain(self._judged.margins()), "id")

    @property
    def failures(self) -> list[str]:
        """One sentence for each broken limit."""
        return describe_failures(self._verdict) if self._verdict else []

    def plot(
        self, by: str = "diameter", *, loading: str | None = None, ax: Axes | None = None
    ) -> Axes:
        """Map the design by "diameter", "pressure" or "velocity", in the first or named loading."""
        from wdsmodels.report.plots import plot_design

        return plot_design(self.problem, self._judged, by, loading=loading, ax=ax)

    @property
    def _judged(self) -> Verdict:
        if self._verdict is None:
            raise SolveError("the run ended before it had any design to show")
        return self._verdict

    def _findings(self) -> dict[str, Any]:
        verdict = self._verdict
        return {
            "feasible": self.feasible,
            "pipes": pipe_decisions(self.problem, verdict.design) if verdict else {},
            "lifts": verdict.design.lifts if verdict else {},
            "tightest": verdict.tightest if verdict else [],
            "violations": verdict.violations if verdict else [],
            "failures": self.failures,
        }


@dataclass(frozen=True, eq=False, repr=False)
class Check(Judged):
    """Somebody's design, priced and simulated on the problem's own network.

    ``changes`` names what else they altered in the network; any such change fails the check.
    """

    changes: Sequence[str] = ()

    @property
    def feasible(self) -> bool:
        return self._judged.feasible and not self.changes

    @property
    def cost(self) -> float:
        return self._judged.cost

    def to_dict(self) -> dict[str, Any]:
        """Return what ``wdsmodels check --json`` prints."""
        return plain({"format": 1, "cost": self.cost, **self._findings(), "changes": self.changes})

    def __repr__(self) -> str:
        return f"<Check: {'passed' if self.feasible else 'failed'}, cost {self.cost:,.2f}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Judged):
    """The outcome of a design run. With no feasible design, the tables show the nearest one.

    ``history`` holds (seconds, cost) of each better feasible design. ``lower_bound`` is proven,
    and infinite when no design can be feasible.
    """

    method: str
    lower_bound: float | None = None
    seconds: float = 0.0
    interrupted: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    history: Sequence[tuple[float, float]] = ()

    @property
    def status(self) -> Status:
        """The words "optimal" and "infeasible" are used only with a proof."""
        if not self.feasible:
            return "infeasible" if self.lower_bound == math.inf else "no-solution"
        return "optimal" if self.gap is not None and self.gap <= OPTIMAL_GAP else "feasible"

    @property
    def cost(self) -> float | None:
        """The cost of the design, or None if it is not feasible."""
        return self._judged.cost if self.feasible else None

    @property
    def gap(self) -> float | None:
        """The largest share of the cost that any other design could save."""
        if self.cost is None or self.lower_bound is None:
            return None
        return max(0.0, self.cost - self.lower_bound) / self.cost if self.cost else 0.0

    def to_dict(self) -> dict[str, Any]:
        """Return what ``result.json`` holds."""
        nearest = self._verdict.cost if self._verdict and not self.feasible else None
        headline = ("status", "cost", "lower_bound", "gap")
        run = ("method", "seconds", "interrupted", "settings", "notes", "details", "history")
        return plain(
            {"format": 1}
            | {name: getattr(self, name) for name in headline}
            | {"nearest_cost": nearest, "currency": self.problem.currency or None}
            | self._findings()
            | {name: getattr(self, name) for name in run}
            | {"problem": {"title": self.problem.title, "fingerprint": fingerprint(self.problem)}}
        )

    def write(self, folder: str | Path) -> None:
        """Write design.inp, result.json, pipes.csv, nodes.csv and report.html into a folder."""
        from wdsmodels.report.folder import write_folder

        write_folder(self, Path(folder))

    def _repr_html_(self) -> str:
        from wdsmodels.report.html import notebook_html

        return notebook_html(self)

    def __repr__(self) -> str:
        cost = "" if self.cost is None else f", cost {self.cost:,.2f}"
        gap = "" if self.gap is None else f", gap {self.gap:.2%}"
        return f"<Result of {self.method}: {self.status}{cost}{gap}>"


def _frame(records: list[dict[str, Any]], index: str) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(records).set_index(index) if records else pd.DataFrame()
