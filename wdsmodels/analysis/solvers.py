"""The methods of ``simulate``. Each solves a prepared network and takes its own options."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from wdsmodels.analysis.prepared import PreparedNetwork
from wdssolvers.newton import MOST_ITERATIONS, TOLERANCE


@dataclass
class Remarks:
    """What a method has to say beyond heads and flows."""

    notes: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)


def newton(
    prepared: PreparedNetwork,
    *,
    tolerance: float = TOLERANCE,
    max_iterations: int = MOST_ITERATIONS,
) -> Remarks:
    """The global gradient method. ``tolerance`` is in metres, on the residual of every law."""
    prepared.solve(warm=False, tolerance=tolerance, most_iterations=int(max_iterations))
    return Remarks()


METHODS: dict[str, Callable[..., Remarks]] = {"newton": newton}
