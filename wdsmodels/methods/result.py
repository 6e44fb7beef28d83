"""What ``design`` and ``check`` return."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from wdsmodels import __version__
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

RUN_FACTS = ("method", "seconds", "interrupted", "settings", "notes", "details")

# The index and columns of each table, which it has even when there is no design to fill it.
_PIPES = "pipe action start end length diameter roughness cost flow velocity"
_NODES = "junction loading elevation demand head pressure min_pressure max_pressure margin"
_MARGINS = "id loading limit value required margin"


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
        """The network as built. Raises SolveError if there is no design."""
        verdict = self._judged
        return without_unbuilt_duplicates(self.problem, verdict.design, verdict.network)

    @cached_property
    def pipes(self) -> pd.DataFrame:
        """A row for each decided pipe, or for each part of a split one."""
        return _frame(_PIPES, pipe_records(self.problem, self._verdict) if self._verdict else [])

    @cached_property
    def nodes(self) -> pd.DataFrame:
        """A row for each junction in each loading."""
        return _frame(_NODES, node_records(self._verdict) if self._verdict else [])

    @cached_property
    def margins(self) -> pd.DataFrame:
        """A row for each limit in each loading, tightest first."""
        return _frame(_MARGINS, plain(self._verdict.margins()) if self._verdict else [])

    @property
    def failures(self) -> list[str]:
        """One sentence for each broken limit."""
        return describe_failures(self._verdict) if self._verdict else []

    def plot(
        self,
        by: str = "diameter",
        *,
        loading: str | None = None,
        labels: bool | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Map the design by "diameter", "pressure" or "velocity", in the first or named loading.

        ``labels=True`` writes every id and mapped value, and False none. By default only the
        nodes of a small network are named. Raises SolveError if there is no design.
        """
        from wdsmodels.report.plots import plot_design

        return plot_design(self.problem, self._judged, by, loading=loading, labels=labels, ax=ax)

    @property
    def _judged(self) -> Verdict:
        if self._verdict is None:
            raise SolveError("this result has no design, not even an infeasible one; see its notes")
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

    They are empty if there is none, as when nothing tried obeys the user's constraints.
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
        return plain(
            {"format": 1, "version": __version__}
            | {name: getattr(self, name) for name in headline}
            | {"nearest_cost": nearest, "currency": self.problem.currency or None}
            | self._findings()
            | {name: getattr(self, name) for name in (*RUN_FACTS, "history")}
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


def _frame(headings: str, records: list[dict[str, Any]]) -> pd.DataFrame:
    import pandas as pd

    columns = headings.split()
    return pd.DataFrame(records, columns=columns).set_index(columns[0])
