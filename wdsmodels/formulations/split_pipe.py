"""The split-pipe nonlinear program: sizes and flows together."""

import math

import pyomo.environ as pyo

from wdsmodels.formulations.fractions import (
    add_fractions,
    shares,
    size_coefficients,
    sizes,
    split_cost,
)
from wdsmodels.formulations.free_flows import add_network, add_scaling, start_network
from wdsmodels.formulations.hydraulics import lift_cost
from wdsmodels.formulations.laws import Term, series_loss
from wdsmodels.formulations.reference import largest_design, simulated
from wdsmodels.problem.decisions import Decision
from wdsmodels.problem.design import Design
from wdsmodels.problem.problem import Problem


def split_pipe(problem: Problem, *, start: Design | None = None) -> pyo.ConcreteModel:
    """Return the NLP in which pipes may be made of several sizes, and flows are free.

    With a share x[p, o] of pipe p laid at size o, which loses J[p, o](q) over the whole length:

        minimise    Σ_p Σ_o length[p] price[p, o] x[p, o]  +  Σ price lift
        subject to  Σ_o x[p, o] = 1                                         whole_length
                    inflow - outflow = demand                               mass_balance
                    h[start] + lift - h[end] = Σ_o J[p, o](q[p]) x[p, o]    energy_balance
                    lowest ≤ h ≤ highest                                    min_head, max_head
                    |q[p]| ≤ fastest Σ_o area[p, o] x[p, o]                 max_velocity

    in every loading, in m and m³/s (Alperovits and Shamir 1977; Shah 1987, problem P1). Loops
    make it nonconvex, so IPOPT finds the local optimum near ``start``, by default the largest
    design. Pumps and valves keep the statuses that they have in that design.

    It is exact but for the smoothing of |q| and two relaxations. The velocity limit holds for a
    pipe's mean area. An optional pipe may be partly ``built``, which saves part of the price of
    its cheapest size; fix ``built`` at 0 or 1 for a design.
    """
    law = problem.cases[0].snapshot.law
    decisions = {decision.pipe.id: decision for decision in problem.decisions}
    model = pyo.ConcreteModel("split-pipe NLP")
    add_fractions(model, problem.decisions)

    def loss(decision: Decision, flow: Term) -> Term:
        rows = size_coefficients(law, decision).tolist()
        return series_loss(law, rows, shares(model, decision), flow, model.smoothing)

    add_network(model, problem, loss, lambda decision: mean_area(model, decision))

    @model.Constraint(model.split)
    def whole_length(m: pyo.Model, pipe: str) -> Term:
        return sum(shares(m, decisions[pipe])) == 1

    @model.Objective(sense=pyo.minimize)
    def cost(m: pyo.Model) -> Term:
        saved = sum(_least_cost(decisions[pipe]) * (1 - m.built[pipe]) for pipe in m.optional)
        return sum(split_cost(m, d) for d in problem.decisions) - saved + lift_cost(m, problem)

    add_scaling(model, problem)
    start = start or largest_design(problem)
    start_network(model, problem, simulated(problem, start))
    start_fractions(model, problem, start)
    return model


def mean_area(model: pyo.ConcreteModel, decision: Decision) -> Term:
    pipe, options = decision.pipe.id, decision.options
    return sum(
        math.pi / 4 * options[o].diameter ** 2 * model.fraction[pipe, o] for o in sizes(decision)
    )


def _least_cost(decision: Decision) -> float:
    return decision.pipe.length * min(decision.options[o].cost for o in sizes(decision))


def start_fractions(model: pyo.ConcreteModel, problem: Problem, design: Design) -> None:
    """Start the fractions, and ``built``, at a design."""
    for decision in problem.decisions:
        pipe, options = decision.pipe, decision.options
        if pipe.id in model.optional:
            model.built[pipe.id].value = float(bool(design.segments[pipe.id]))
        if pipe.id not in model.split:
            continue
        laid = dict.fromkeys(sizes(decision), 0.0)
        for part in design.segments[pipe.id]:
            nearest = min(
                laid,
                key=lambda o: (
                    abs(options[o].diameter - part.diameter),
                    abs(options[o].roughness - part.roughness),
                ),
            )
            laid[nearest] += part.length / pipe.length
        laid[sizes(decision)[0]] += max(0.0, 1 - sum(laid.values()))
        for option, share in laid.items():
            model.fraction[pipe.id, option].value = share
