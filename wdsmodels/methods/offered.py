"""Designs that come from outside a run: to check, or to start from."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from wdsmodels.analysis.verify import verify
from wdsmodels.analysis.verify.reading import Submission, design_from_diameters
from wdsmodels.errors import InputError
from wdsmodels.methods.result import Check, Judged
from wdsmodels.network.interop import is_wntr_model
from wdsmodels.network.network import Network
from wdsmodels.network.reader import as_network, read_network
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
    found, changes = _decisions(problem, design, nearest=False)
    return Check(problem, verify(problem, found, tolerance=CHECK_TOLERANCE), changes)


def starting_design(problem: Problem, start: Offered) -> Design:
    """Return the design in ``start``, moved to the nearest sizes that this problem offers."""
    return _decisions(problem, start, nearest=True)[0]


def _decisions(problem: Problem, offered: Offered, nearest: bool) -> tuple[Design, list[str]]:
    if isinstance(offered, Design):
        if offered.segments.keys() != {decision.pipe.id for decision in problem.decisions}:
            raise InputError("this design decides other pipes than the problem does")
        return offered, []
    if hasattr(offered, "items"):  # a mapping, or a column of a table
        pairs = list(offered.items())
        if len(dict(pairs)) < len(pairs):
            raise InputError("a pipe has several diameters; give a split design as its result")
        return design_from_diameters(problem, dict(pairs), nearest=nearest), []
    if isinstance(offered, Judged):
        offered = offered.network
    elif isinstance(offered, str | PathLike):
        offered = read_network(in_folder(offered, "design.inp"))
    elif is_wntr_model(offered):
        offered = as_network(offered)
    elif not isinstance(offered, Network):
        raise InputError(
            f"a {type(offered).__name__} is not a design; give a path or diameters by id"
        )
    submission = Submission(problem, offered, nearest=nearest)
    return submission.design, submission.changes


def in_folder(given: str | Path, name: str) -> Path:
    """Return a file of the result that a folder or its result.json names; else the path given."""
    path = Path(given)
    if path.is_dir():
        return path / name
    return path.with_name(name) if path.name == "result.json" else path
