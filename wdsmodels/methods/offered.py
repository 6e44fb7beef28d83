"""Designs that come from outside a run: to check, or to start from."""

from collections.abc import Mapping
from pathlib import Path

from wdsmodels.analysis.verify import verify
from wdsmodels.analysis.verify.offered import offered_design
from wdsmodels.methods.result import Check, Judged
from wdsmodels.network.network import Network
from wdsmodels.problem.design import Design
from wdsmodels.problem.problem import Problem, require_problem

Offered = str | Path | Network | Judged | Design | Mapping[str, float]

CHECK_TOLERANCE = 1e-3  # m, or m/s: other programs stop iterating sooner than we do


def check(problem: Problem, design: Offered) -> Check:
    """Price anybody's design and test it against every limit, allowing 1 mm.

    ``design`` is an ``.inp`` file, a result folder, a network, a WNTR model, a result, what
    ``formulations.design_from_model`` returns, or the diameter in metres of each sized pipe by id
    (0 for a pipe left unbuilt).
    """
    require_problem(problem)
    found, changes = offered_design(problem, design, nearest=False)
    return Check(problem, verify(problem, found, tolerance=CHECK_TOLERANCE), changes)


def starting_design(problem: Problem, start: Offered) -> Design:
    """Return the design in ``start``, moved to the nearest sizes that this problem offers."""
    return offered_design(problem, start, nearest=True)[0]
