"""How often the evolutionary methods reach the best known costs, and what the ΔQ evaluators save.

    python benchmarks/papers.py [--only seeds|evaluators] [--seeds 20] [--generations 1000]

Needs the benchmarks extra, and the epanet extra for the speed-ups. One worker throughout.
"""

import argparse
import math
from statistics import mean

import wdsmodels as wds
from hydraulics import print_table
from wdsmodels.analysis import epanet
from wdsmodels.papers import ivetic, zheng
from wdsmodels.papers.bundled import NEEDS_BENCHMARKS, bundled, is_available

TIME_LIMIT = 10


def seeded_runs(seeds):
    yield ["Problem", "Method", "Best known reached", "Paper", "Mean cost", "Evaluations to it",
           "Paper", "Longest run, s"]  # fmt: skip
    for name, (best_known, printed) in zheng.BENCHMARKS.items():
        problem = bundled(name)
        for method in (*printed, "ga") if name == "new-york" else printed:
            options = {"method": method, "workers": 1, "time_limit": TIME_LIMIT}
            wds.design(problem, patience=0, **options)  # compiles the kernels
            runs = [wds.design(problem, seed=seed, **options) for seed in range(seeds)]
            hits = [run for run in runs if (run.cost or math.inf) < best_known + 1]
            counts = [run.details["evaluations_to_best"] for run in hits]
            share, evaluations = printed.get(method, (None, None))
            yield [
                name,
                method,
                f"{len(hits)} of {seeds}",
                f"{share}%" if share else "",
                f"{mean(run.cost or math.inf for run in runs):,.0f}",
                f"{mean(counts):,.0f}" if counts else "",
                f"{evaluations:,}" if evaluations else "",
                f"{max(run.seconds for run in runs):.1f}",
            ]


def evaluators(generations):
    yield ["Problem", "Evaluator", "Fitness", "Paper", "Verified", "CPU s", "Speed-up", "Paper"]
    for name, printed in ivetic.PRINTED.items():
        problem, reference = bundled(name), None
        for evaluator, (fitness, speedup) in printed.items():
            if evaluator == "R" and not epanet.is_installed():
                continue
            run = ivetic.timed_runs(problem, evaluator, generations, ivetic.SEEDS[name])
            reference = run.seconds if evaluator == "R" else reference
            yield [
                name,
                evaluator,
                f"{run.fitness:,.0f}",
                f"{fitness} million" if fitness else "",
                f"{run.cost:,.0f}" if run.cost < math.inf else "none",
                f"{run.seconds:.2f}",
                f"{reference / run.seconds:.1f}" if reference else "needs EPANET",
                speedup or "",
            ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=["seeds", "evaluators"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--generations", type=int, default=1000)
    arguments = parser.parse_args()
    if not is_available("new-york"):
        raise SystemExit(NEEDS_BENCHMARKS)
    if arguments.only != "evaluators":
        print_table(seeded_runs(arguments.seeds))
    if arguments.only != "seeds":
        print_table(evaluators(arguments.generations))


if __name__ == "__main__":
    main()
