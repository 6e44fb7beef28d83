"""Ivetić, Vasilić, Stanić and Prodanović (2016): the evaluators on New York and Fossolo."""

import math
import time
from typing import NamedTuple

from wdsmodels.analysis import epanet
from wdsmodels.methods import ga
from wdsmodels.methods.entry import design
from wdsmodels.methods.evolution.space import Space
from wdsmodels.methods.run import Run
from wdsmodels.papers.bundled import NEEDS_BENCHMARKS, bundled, is_available
from wdsmodels.papers.table import Reproduction, Row, Table, compare
from wdsmodels.problem.problem import Problem
from wdssolvers.loop_basis import loop_basis

CITATION = (
    "Ivetić, Vasilić, Stanić and Prodanović (2016). Speeding up the water distribution network "
    "design optimization using the ΔQ method. doi:10.2166/hydro.2015.118"
)

# By instance and evaluator: the printed fitness in millions, and the printed speed-up over R.
PRINTED: dict[str, dict[str, tuple[float | None, str | None]]] = {
    "new-york": {
        "R": (38.6, None),
        "A": (38.6, "21.1"),
        "B": (40.2, "78.0"),
        "C": (39.8, "70.9"),
        "D": (39.0, "21.2"),
    },
    "fossolo": {"R": (None, None), "A": (None, "39.3 to 62.6"), "D": (None, "57.6 to 105.6")},
}

ERRATA = (
    "In equation 4 the head difference between the reservoirs has slipped into a denominator, and "
    "the absolute values are lost. It is subtracted from the loop's sum of head losses.",
    "New York's minimum is not 20 m of pressure, which the existing tunnels meet already. The "
    "benchmark's minimum heads are 255 ft, with 260 ft at node 16 and 272.8 ft at node 17.",
    "The 'function O' of equations 6 and 7 is the number zero. The velocity penalty is per m/s.",
    "New York's 20 nodes include the reservoir; Fossolo's 36 do not.",
)
NOTES = (
    "The paper gives no mutation rate, and one run of each evaluator. A run is random, so a "
    "fitness may differ from the printed one by chance alone.",
    "Evaluator A here solves all loops at once, for sixteen designs at a time, and R calls EPANET "
    "through its Python bindings. Speed-ups compare with the paper's in kind only.",
    "Head loss is EPANET's throughout; the paper's exponents of 1.85 and 4.87 move flows by 0.6%.",
)
_NEEDS_EPANET = 'not run: needs pip install "wdsmodels[epanet]"'


class Timed(NamedTuple):
    """One run: its least fitness, the cost that survived an exact simulation, and its CPU time."""

    fitness: float
    cost: float
    seconds: float


def reproduce(*, generations: int = 1000) -> Reproduction:
    """Return Table 2 for both networks, from runs of the paper's size."""
    if not all(map(is_available, PRINTED)):
        rows = [
            Row(f"{evaluator}: fitness", f"{fitness} million", None, None, NEEDS_BENCHMARKS)
            for evaluator, (fitness, _) in PRINTED["new-york"].items()
        ]
        return Reproduction(CITATION, [Table("Table 2: new-york", rows)], ERRATA, NOTES)
    problems = {name: bundled(name) for name in PRINTED}
    tables = [_evaluators(name, problem, generations) for name, problem in problems.items()]
    return Reproduction(CITATION, [*tables, _facts(*problems.values())], ERRATA, NOTES)


def timed_run(problem: Problem, evaluator: str, generations: int, seed: int = 0) -> Timed:
    """Run one population of 100, after a short run that loads the compiled code."""
    ga.solve(Run(problem), evaluator=evaluator, population=2, generations=1, patience=0)
    run, started = Run(problem, time_limit=math.inf, seed=seed), time.process_time()
    ga.solve(run, evaluator=evaluator, population=100, generations=generations, patience=0)
    return Timed(run.details["fitness"], run.cost, time.process_time() - started)


def _evaluators(name: str, problem: Problem, generations: int) -> Table:
    rows, reference = [], None
    for evaluator, (fitness, speedup) in PRINTED[name].items():
        label, published = f"{evaluator}: fitness", fitness and f"{fitness} million"
        if evaluator == "R" and not epanet.is_installed():
            rows.append(Row(label, published, None, None, _NEEDS_EPANET))
            continue
        run = timed_run(problem, evaluator, generations)
        agrees = None if fitness is None else round(run.fitness / 1e6, 1) == fitness
        verified = f"{run.cost:,.0f}" if run.cost < math.inf else "none"
        note = f"{run.seconds:.2f} s; cheapest verified design: {verified}"
        rows.append(Row(label, published, f"{run.fitness:,.0f}", agrees, note))
        if evaluator == "R":
            reference = run.seconds
        else:
            ratio, why = (
                (round(reference / run.seconds, 1), "") if reference else (None, _NEEDS_EPANET)
            )
            rows.append(Row(f"{evaluator}: speed-up over R", speedup, ratio, None, why))
    title = "Table 2: new-york" if name == "new-york" else "Figures 6 and 7: fossolo"
    return Table(title, rows, f"One population of 100 for {generations:,} generations, seed 0.")


def _facts(new_york: Problem, fossolo: Problem) -> Table:
    best = design(new_york, method="ga", time_limit=10).cost or math.inf
    instant, network = fossolo.cases[0].snapshot, fossolo.network
    basis = loop_basis(len(network.junctions), len(network.nodes), instant.starts, instant.ends)
    spaces = {"New York": ("1.93e+25", new_york), "Fossolo": ("7.25e+77", fossolo)}
    rows = [
        Row(
            "New York, evaluator A with restarts",
            "38.6 million",
            f"{best:,.0f}",
            round(best / 1e6, 1) == 38.6,
            "the method's default settings",
        ),
        compare("Fossolo: loops", 22, len(basis.pointers) - 1, 0),
        compare("Fossolo: pipes in the minimal basis", 101, len(basis.links), 0),
    ]
    for name, (printed, problem) in spaces.items():
        size = f"{Space(problem).size:.2e}"
        rows.append(Row(f"{name}: designs", printed, size, size == printed))
    return Table("Figures in the text", rows)
