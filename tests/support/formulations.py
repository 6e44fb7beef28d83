"""Small design problems, each with one feature that the formulations must model."""

from dataclasses import replace

import wdsmodels as wds
from support.small_towns import town

SIZES = wds.Catalogue([0.05, 0.08, 0.1, 0.15, 0.2, 0.3], [5.0, 8.0, 11.0, 19.0, 30.0, 55.0])
LINKS = "Ra ab ac bd cd de"


def plain(links=LINKS, **parts):
    return town(links, **({"catalogue": SIZES, "limits": wds.Limits(min_pressure=30)} | parts))


def changed(problem, **changes):
    return replace(problem, network=replace(problem.network, **changes))


def with_pipes(problem, only=None, **changes):
    pipes = problem.network.pipes
    return changed(
        problem, pipes=[replace(p, **changes) if only in (None, p.id) else p for p in pipes]
    )


def with_law(formula, roughness):
    problem = with_pipes(plain(), roughness=roughness, minor_loss=4.0)
    return changed(problem, options=wds.Options(headloss=formula))


def through(link, pipe="Ra", **parts):
    """Put a pump or valve, which ends at the new junction x, at the start of a pipe."""
    problem = plain(**parts)
    network = problem.network
    return changed(
        problem,
        junctions=[*network.junctions, wds.Junction("x", 0.0)],
        pipes=[replace(p, start="x") if p.id == pipe else p for p in network.pipes],
        **{"pumps" if isinstance(link, wds.Pump) else "valves": [link]},
    )


def valve(kind, setting=None, start="a", pipe="ac", **more):
    return through(wds.Valve("V", start, "x", 0.1, kind, setting, **more), pipe)


def pump(**law):
    return through(wds.Pump("U", "R", "x", **law), sources={"R": 20.0})


def with_tank(level):
    problem = plain(f"{LINKS} Te", sources={"R": 60.0, "T": 45.0})
    tank = wds.Tank("T", 45.0 - level, level, 1.0, 6.0, 10.0)
    return changed(problem, reservoirs=problem.network.reservoirs[:1], tanks=[tank])


def with_emitter():
    problem = plain()
    return changed(problem, junctions=[replace(j, emitter=2e-4) for j in problem.network.junctions])


def rehabilitation():
    groups = [wds.PipeGroup(["Ra", "ab"], duplicate=True), wds.PipeGroup(["cd"], optional=True)]
    cleaning = [wds.Cleaning(["bd", "ac"], 140.0, 3.0)]
    return with_pipes(plain(pipes=groups, cleaning=cleaning), diameter=0.125, roughness=90.0)


def loadings():
    fire = wds.Loading("fire", {"e": 0.03}, limits=wds.Limits(min_pressure=10))
    return plain(loadings=[wds.Loading("peak"), fire, wds.Loading("outage", closed=["ab"])])


FEATURES = {
    "plain": plain,
    "two sources": lambda: plain(f"{LINKS} Se", sources={"R": 60.0, "S": 50.0}),
    "darcy-weisbach": lambda: with_law("D-W", 1e-4),
    "chezy-manning": lambda: with_law("C-M", 0.011),
    "roughness by size": lambda: plain(catalogue=replace(SIZES, roughness=range(100, 160, 10))),
    "velocity": lambda: plain(limits=wds.Limits(min_pressure=30, max_velocity=1.0)),
    "max pressure": lambda: plain(limits=wds.Limits(min_pressure=30, max_pressure_at={"a": 45})),
    "rehabilitation": rehabilitation,
    "loadings": loadings,
    "check valve": lambda: with_pipes(plain("Ra ab ac bd dc de"), "dc", check_valve=True),
    "tank": lambda: with_tank(3.0),
    "full tank": lambda: with_tank(6.0),
    "emitters": with_emitter,
    "one-point pump": lambda: pump(curve=((0.03, 40.0),)),
    "many-point pump": lambda: pump(
        curve=((0.01, 50), (0.02, 46), (0.04, 36), (0.08, 5)), speed=1.1
    ),
    "constant power": lambda: pump(power=12000.0),
    "PRV": lambda: valve("PRV", 48.0, "d", "de"),
    "PSV": lambda: valve("PSV", 40.0),
    "FCV": lambda: valve("FCV", 0.008),
    "PBV": lambda: valve("PBV", 0.05),
    "TCV": lambda: valve("TCV", 30.0),
    "GPV": lambda: valve("GPV", curve=((0.0, 0.0), (0.005, 1.0), (0.02, 9.0))),
    "raised reservoir": lambda: plain(sources={"R": 35.0}, lifts=[wds.Lift("R", 400.0)]),
    "pumped pipe": lambda: plain(sources={"R": 35.0}, lifts=[wds.Lift("Ra", 400.0)]),
}
