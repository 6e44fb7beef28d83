"""Networks that the random problems do not draw."""

import math
from dataclasses import replace

import pytest

import wdsmodels as wds
from support.proofs import route_bound
from support.small_problems import enumerated_optimum, random_problem
from wdsmodels.network.elements import Junction, Pipe, Pump, Reservoir, Tank
from wdsmodels.network.network import Options


def manning(network):
    pipes = [replace(pipe, roughness=0.011) for pipe in network.pipes]
    return {"pipes": pipes, "options": Options(headloss="C-M")}


def no_demand(network):
    return {"junctions": [replace(junction, demand=0.0) for junction in network.junctions]}


def tank(network):
    first, second = network.reservoirs
    return {"reservoirs": [first], "tanks": [Tank(second.id, second.head - 3, 3.0)]}


def closed_pump(network):
    return {"pumps": [Pump("spare", "J0", "J1", curve=((0.05, 10.0),), closed=True)]}


def joined_sources(network):
    return {"pipes": [*network.pipes, Pipe("tie", "R0", "R1", 900.0, 0.1, 100.0)]}


def low_source(network):
    pipes = [*network.pipes, Pipe("drain", "J0", "low", 2000.0, 0.05, 100.0)]
    return {"pipes": pipes, "reservoirs": [*network.reservoirs, Reservoir("low", 5.0)]}


def shut_off_junction(network):
    pipes = [*network.pipes, Pipe("shut", "J0", "hill", 90.0, 0.1, 100.0, closed=True)]
    return {"pipes": pipes, "junctions": [*network.junctions, Junction("hill", 500.0)]}


@pytest.mark.parametrize(
    "change", [manning, no_demand, tank, closed_pump, joined_sources, low_source, shut_off_junction]
)
def test_exact_and_the_bounds_agree_with_enumeration(change):
    problem = random_problem(15, most_designs=3000)
    network = replace(problem.network, **change(problem.network))
    problem = replace(problem, network=network, cleaning=[], limits=wds.Limits(min_pressure=15))
    optimum, result = enumerated_optimum(problem), wds.design(problem, method="exact")
    assert optimum < math.inf
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum))
    assert route_bound(problem, steps=20) <= optimum
    assert wds.solve(wds.formulations.relaxation_energy(problem)).bound <= optimum * (1 + 1e-9)


def test_a_bound_cut_short_still_holds():
    result = wds.design(wds.read_problem("hanoi"), method="exact", time_limit=0.05)
    assert result.status != "infeasible"
    assert 0 < result.lower_bound <= 6_081_119
