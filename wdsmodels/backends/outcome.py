"""How a solve ended, in the same words for every solver."""

from dataclasses import dataclass
from typing import Literal

from wdsmodels.errors import SolveError

Status = Literal[
    "optimal",
    "locally-optimal",
    "feasible",
    "infeasible",
    "locally-infeasible",
    "cutoff",
    "unbounded",
    "limit",
    "failed",
]


@dataclass(frozen=True)
class Outcome:
    """The end of a solve. The model holds new values only if ``objective`` is not None.

    ``status`` is one of:

    - "optimal" (within the gap asked for) or "infeasible": proven;
    - "locally-optimal" or "locally-infeasible": all that IPOPT can tell;
    - "feasible": stopped early, with a solution;
    - "limit": stopped early, without one;
    - "cutoff": proven that nothing is better than the cutoff;
    - "unbounded" or "failed".

    No solution is better than ``bound``, which is None where nothing is proven.
    """

    status: Status
    message: str
    objective: float | None = None
    bound: float | None = None
    iterations: int = 0

    @property
    def has_solution(self) -> bool:
        return self.objective is not None


class NoSolutionError(SolveError):
    """A solve found no solution. Its ``outcome`` says why, and holds any bound that it proved."""

    def __init__(self, name: str, outcome: Outcome) -> None:
        super().__init__(name, outcome)
        self.name, self.outcome = name, outcome

    def __str__(self) -> str:
        outcome = self.outcome
        proven = "" if outcome.bound is None else f"; none is better than {outcome.bound:.10g}"
        return f"no solution of {self.name} ({outcome.status}): {outcome.message}{proven}"
