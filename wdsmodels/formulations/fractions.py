"""The decisions of a split pipe: what share of its length is laid at each size."""

from collections.abc import Sequence

import pyomo.environ as pyo

from wdsmodels.formulations.laws import Term
from wdsmodels.problem.decisions import Decision
from wdssolvers.arrays import Floats
from wdssolvers.headloss import Law, pipe_coefficients


def sizes(decision: Decision) -> range:
    """Return the numbers of the options in which the pipe is built."""
    return range(int(decision.optional), len(decision.options))


def size_coefficients(law: Law, decision: Decision) -> Floats:
    """Return a row of ``pipe_coefficients`` for the whole pipe at each of its sizes."""
    pipe, options = decision.pipe, [decision.options[o] for o in sizes(decision)]
    diameters, roughness = [o.diameter for o in options], [o.roughness for o in options]
    return pipe_coefficients(law, pipe.length, diameters, roughness, pipe.minor_loss)


def add_fractions(model: pyo.ConcreteModel, decisions: Sequence[Decision]) -> None:
    """Add ``fraction[pipe, option]``, with the options numbered as in the decisions."""
    model.split = pyo.Set(initialize=[decision.pipe.id for decision in decisions])
    model.sizes = pyo.Set(dimen=2, initialize=[(d.pipe.id, o) for d in decisions for o in sizes(d)])
    model.fraction = pyo.Var(model.sizes, domain=pyo.NonNegativeReals)


def shares(model: pyo.ConcreteModel, decision: Decision) -> list[Term]:
    """Return a pipe's fractions, by rising size."""
    return [model.fraction[decision.pipe.id, o] for o in sizes(decision)]


def split_cost(model: pyo.ConcreteModel, decision: Decision) -> Term:
    pipe, options = decision.pipe, decision.options
    return sum(pipe.length * options[o].cost * model.fraction[pipe.id, o] for o in sizes(decision))
