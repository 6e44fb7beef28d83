"""Designs that come from outside a run: to check, to start from, or to read back."""

import json
import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from wdsmodels.analysis.verify import verify
from wdsmodels.analysis.verify.reading import Submission, design_from_diameters
from wdsmodels.errors import InputError
from wdsmodels.methods.fingerprint import fingerprint
from wdsmodels.methods.result import Check, Judged, Result
from wdsmodels.network.network import Network
from wdsmodels.problem.design import Design, Segment
from wdsmodels.problem.problem import Problem

Offered = str | Path | Network | Judged | Design | Mapping[str, float]

CHECK_TOLERANCE = 1e-3  # m, or m/s: other programs stop iterating sooner than we do


def check(problem: Problem, design: Offered) -> Check:
    """Price anybody's design and test it against every limit, allowing 1 mm.

    ``design`` is an ``.inp`` file, a result folder, a network, a result, what
    ``formulations.design_from_model`` returns, or the diameter in metres of each sized pipe by id
    (0 for a pipe left unbuilt).
    """
    found, changes = _decisions(problem, design, nearest=False)
    return Check(problem, verify(problem, found, tolerance=CHECK_TOLERANCE), changes)


def starting_design(problem: Problem, start: Offered) -> Design:
    """Return the design in ``start``, moved to the nearest sizes that this problem offers."""
    return _decisions(problem, start, nearest=True)[0]


def _decisions(problem: Problem, offered: Offered, nearest: bool) -> tuple[Design, list[str]]:
    from wdsmodels.network.reader import read_network

    if isinstance(offered, Design):
        if offered.segments.keys() != {decision.pipe.id for decision in problem.decisions}:
            raise InputError("this design decides other pipes than the problem does")
        return offered, []
    if isinstance(offered, Mapping):
        return design_from_diameters(problem, offered, nearest=nearest), []
    if isinstance(offered, Judged):
        offered = offered.network
    elif isinstance(offered, str | PathLike):
        offered = read_network(_in_folder(offered, "design.inp"))
    elif not isinstance(offered, Network):
        raise InputError(
            f"a {type(offered).__name__} is not a design; give a path or diameters by id"
        )
    submission = Submission(problem, offered, nearest=nearest)
    return submission.design, submission.changes


def _in_folder(given: str | Path, name: str) -> Path:
    path = Path(given)
    if path.is_dir():
        return path / name
    return path.with_name(name) if path.name == "result.json" else path


def read_result(folder: str | Path, problem: Problem) -> Result:
    """Read back the result that a run of this problem wrote. Its design is simulated afresh."""
    path = _in_folder(folder, "result.json")
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] != 1:
            raise InputError(f"format {stored['format']!r} is newer than this version reads", path)
        if stored["problem"]["fingerprint"] != fingerprint(problem):
            raise InputError("this is the result of another problem; check() its design", path)
        segments = {
            name: tuple(Segment(**segment) for segment in pipe["segments"])
            for name, pipe in stored["pipes"].items()
        }
        run = ("method", "seconds", "interrupted", "settings", "notes", "details")
        return Result(
            problem,
            verify(problem, Design(segments, stored["lifts"])) if segments else None,
            lower_bound=math.inf if stored["status"] == "infeasible" else stored["lower_bound"],
            history=[(seconds, cost) for seconds, cost in stored["history"]],
            **{name: stored[name] for name in run},
        )
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"is not a result that wdsmodels wrote ({error!r})", path) from None
