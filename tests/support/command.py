"""Run the command line in this process, on the two-loop network under the name "town"."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from wdsmodels.cli import run

INSTANCES = Path(__file__).resolve().parents[2] / "instances"
INCH = 0.0254

# The least-cost design of the two-loop network, 419,000, in inches.
BEST_INCHES = dict(zip("12345678", (18, 10, 16, 4, 16, 10, 10, 1), strict=True))
BEST = {pipe: inches * INCH for pipe, inches in BEST_INCHES.items()}

_INCHES = (1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24)
_PRICES = (2, 5, 8, 11, 16, 23, 32, 50, 60, 90, 130, 170, 300, 550)


@dataclass
class Ending:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def command(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = run([str(argument) for argument in arguments])
    return Ending(status, out.getvalue(), err.getvalue())


def write_town(folder):
    """Write town.inp, town.toml and prices.csv."""
    (folder / "town.inp").write_bytes((INSTANCES / "two-loop.inp").read_bytes())
    problem = (INSTANCES / "two-loop.toml").read_text(encoding="utf-8")
    (folder / "town.toml").write_text(problem.replace("two-loop.inp", "town.inp"), encoding="utf-8")
    rows = [f"{size},{price}\n" for size, price in zip(_INCHES, _PRICES, strict=True)]
    (folder / "prices.csv").write_text("Diameter (in),Cost ($/m)\n" + "".join(rows))
