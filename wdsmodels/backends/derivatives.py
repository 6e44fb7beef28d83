"""A shape's value, gradient and Hessian from CasADi, evaluated for all its terms at once."""

import operator
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import casadi
import numpy as np

from wdsmodels.backends.shapes import VARIABLE, Shape
from wdsmodels.errors import UnsupportedError
from wdssolvers.arrays import Floats

_SAME_NAME = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(casadi, name) for name in [*_SAME_NAME.split(), "floor", "ceil"]},
    "abs": casadi.fabs,
    "sum": lambda *terms: reduce(operator.add, terms, casadi.SX(0)),
    "product": operator.mul,
    "quotient": operator.truediv,
    "negation": operator.neg,
    "power": operator.pow,
    "max": lambda *terms: reduce(casadi.fmax, terms),
    "min": lambda *terms: reduce(casadi.fmin, terms),
    "if": casadi.if_else,
    "equality": casadi.eq,
}


class Derivatives:
    """CasADi functions of one term's variables and numbers.

    ``hessian`` gives the entries at ``hessian_rows`` and ``hessian_columns``: those of the lower
    triangle that are not always zero.
    """

    def __init__(self, shape: Shape) -> None:
        variables = casadi.SX.sym("x", shape.count(VARIABLE))
        numbers = casadi.SX.sym("p", sum(k < 0 for step in shape for k in step[1:]))
        unread = iter(casadi.vertsplit(variables))
        results: list[Any] = []
        for operation, *places in shape:
            arguments = [results[k] if k >= 0 else numbers[-k - 1] for k in places]
            results.append(
                next(unread) if operation == "variable" else _apply(operation, arguments)
            )
        hessian, gradient = casadi.hessian(results[-1], variables)
        lower = casadi.tril(hessian)
        self.hessian_rows, self.hessian_columns = lower.sparsity().get_triplet()
        self.value, self.gradient, self.hessian = (
            casadi.Function("term", [variables, numbers], [output], {"cse": True})
            for output in (casadi.densify(results[-1]), casadi.densify(gradient), lower)
        )


derivatives_of = lru_cache(maxsize=1024)(Derivatives)


def _apply(operation: Any, arguments: list[Any]) -> Any:
    match operation:
        case ("power", exponent):
            return arguments[0] ** exponent
        case ("inequality", strict):
            return _less(strict, *arguments)
        case ("range", (strict_below, strict_above)):
            low, middle, high = arguments
            above = _less(strict_above, middle, high)
            return casadi.logic_and(_less(strict_below, low, middle), above)
    if operation not in _OPERATIONS:
        raise UnsupportedError(f"wds_ipopt cannot differentiate {operation}")
    return _OPERATIONS[operation](*arguments)


def _less(strict: bool, left: Any, right: Any) -> Any:
    return left < right if strict else left <= right


class Batch:
    """One function applied to every row of two arrays, which CasADi reads in place."""

    def __init__(self, function: casadi.Function, variables: Floats, numbers: Floats) -> None:
        self._results = np.zeros((len(variables), function.nnz_out(0)))
        self._mapped = function.map(len(variables))
        self._buffer: Any
        self._buffer, self._evaluate = self._mapped.buffer()
        for position, array in enumerate((variables, numbers)):
            self._buffer.set_arg(position, array.reshape(-1).data)
        self._buffer.set_res(0, self._results.reshape(-1).data)

    def __call__(self) -> Floats:
        self._evaluate()
        return self._results
