"""The independent judge of designs, which runs EPANET."""

import json
import subprocess
import sys

import pytest


def judged_cost(shared, problem, design):
    """Return the judge's price of a design; raise if it finds a limit broken."""
    pytest.importorskip("epanet")
    command = [sys.executable, shared / "tools" / "epanet_judge.py", problem, design]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["cost"]
