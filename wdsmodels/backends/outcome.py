"""How a solve ended, in the same words for every solver."""

from dataclasses import dataclass
from typing import Literal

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
