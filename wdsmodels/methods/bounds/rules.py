"""Linear rules on the options: a budget, or what the user adds through ``constraints=``."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from wdsmodels.errors import UnsupportedError
from wdsmodels.formulations.relaxation_space import Space
from wdssolvers.arrays import Floats, Ints

_ONLY_LINEAR = "proofs take only rules that are linear in choose and diameter"
_TOLERANCE = 1e-9  # as a share of a rule's largest coefficient


class Rules(NamedTuple):
    """For each rule r, Σ_l coefficients[r, l, option of l] ≤ limits[r]."""

    coefficients: Floats
    limits: Floats

    def allow(self, options: Ints) -> bool:
        used = self.coefficients[:, np.arange(len(options)), options].sum(axis=1)
        return bool((used <= self.limits).all())

    def and_at_most(self, coefficients: Floats, limit: float) -> "Rules":
        """Return these rules and one more, scaled to a largest coefficient of one."""
        scale = float(np.abs(coefficients).max(initial=0.0)) or 1.0
        rows = np.concatenate([self.coefficients, [coefficients / scale]])
        return Rules(rows, np.append(self.limits, limit / scale + _TOLERANCE))


def read_rules(space: Space, constraints: Callable[[Any], object] | None = None) -> Rules:
    """Return the rules that a user's function adds to a model of the choices."""
    rules = Rules(np.zeros((0, *space.pipework.costs.shape)), np.zeros(0))
    if constraints is None:
        return rules
    pipes = space.problem.candidates.pipes
    places: dict[tuple[str, int], list[tuple[int, int]]] = {}
    for link, members in enumerate(space.members):
        for option, picks in enumerate(space.picks[link]):
            for member, pick in zip(members, picks, strict=True):
                places.setdefault((pipes[member].id, pick), []).append((link, option))
    for terms, lowest, highest in _linear_rows(space, constraints):
        coefficients = np.zeros(space.pipework.costs.shape)
        for choice, coefficient in terms.items():
            coefficients[tuple(zip(*places[choice], strict=True))] += coefficient
        for sign, limit in ((-1, lowest), (1, highest)):
            if limit is not None:
                rules = rules.and_at_most(sign * coefficients, sign * limit)
    return rules


def _linear_rows(
    space: Space, constraints: Callable[[Any], object]
) -> Iterator[tuple[dict[tuple[str, int], float], float | None, float | None]]:
    """Yield the coefficient of each (pipe, option), and the two limits, of every rule."""
    import pyomo.environ as pyo
    from pyomo.core.expr.relational_expr import RelationalExpression
    from pyomo.repn import generate_standard_repn

    from wdsmodels.formulations.choices import add_choices

    model = pyo.ConcreteModel()
    add_choices(model, space.problem)
    model.one_option.deactivate()
    try:
        returned = constraints(model)
    except AttributeError as error:
        raise UnsupportedError(f"{_ONLY_LINEAR}: {error}") from error
    if isinstance(returned, RelationalExpression):
        model.returned_rule = pyo.Constraint(expr=returned)
    if list(model.component_data_objects(pyo.Objective, active=True)) != [model.cost]:
        raise UnsupportedError("proofs take rules, but no other objective")
    for choice, binary in model.choose.items():
        low, high = (binary.value, binary.value) if binary.fixed else binary.bounds
        if (low, high) != (0, 1):
            yield {choice: 1.0}, low, high
    for rule in model.component_data_objects(pyo.Constraint, active=True):
        form = generate_standard_repn(rule.body, quadratic=False)
        foreign = any(v.parent_component() is not model.choose for v in form.linear_vars)
        if foreign or not form.is_linear():
            raise UnsupportedError(f"{_ONLY_LINEAR}, which {rule.name} is not")
        terms = {
            v.index(): float(c) for v, c in zip(form.linear_vars, form.linear_coefs, strict=True)
        }
        low, high = (None if end is None else end - form.constant for end in (rule.lb, rule.ub))
        yield terms, low, high
