"""The cheapest redundant links: the set cover that Shah (1987, 3.3) solves greedily.

    minimise    Σ_k c_k y_k
    subject to  Σ_{k in RC(f)} y_k ≥ 1    for every link f that may fail,    y binary

RC(f) holds the candidates that reconnect what the failure of f cuts off. Exact.
"""

from collections.abc import Collection, Mapping

import pyomo.environ as pyo


def cover(
    reconnecting: Mapping[int, Collection[int]], costs: Mapping[int, float]
) -> pyo.ConcreteModel:
    """Return the model for these reconnecting sets; an empty set cannot be met, and is left out."""
    model = pyo.ConcreteModel("cheapest cover")
    model.failures = pyo.Set(initialize=[link for link, rc in reconnecting.items() if rc])
    model.candidates = pyo.Set(initialize=sorted(set().union(*reconnecting.values())))
    model.build = pyo.Var(model.candidates, domain=pyo.Binary)
    model.cost = pyo.Objective(expr=sum(costs[k] * model.build[k] for k in model.candidates))

    @model.Constraint(model.failures)
    def reconnected(model: pyo.ConcreteModel, failure: int) -> object:
        return sum(model.build[k] for k in reconnecting[failure]) >= 1

    return model
