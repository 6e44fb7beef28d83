"""Pyomo expressions taken apart into a sparse matrix and terms grouped by shape.

A network model repeats a few formulas thousands of times with other variables and numbers. Each
formula is recorded once, as a short program, so it is differentiated once too.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational

from wdsmodels.errors import UnsupportedError

# A step is an operation and what it acts on: k for the result of step k, and -k for the term's
# kth number. The operation "variable" reads the term's next variable.
Step = tuple[Any, ...]
Shape = tuple[Step, ...]

VARIABLE = ("variable",)
_BINARY = frozenset(("product", "quotient", "power"))
_OPERATIONS = {
    numeric.SumExpression: "sum",
    numeric.ProductExpression: "product",
    numeric.DivisionExpression: "quotient",
    numeric.NegationExpression: "negation",
    numeric.PowExpression: "power",
    numeric.UnaryFunctionExpression: "function",
    numeric.MaxExpression: "max",
    numeric.MinExpression: "min",
    numeric.Expr_ifExpression: "if",
    relational.InequalityExpression: "inequality",
    relational.RangedExpression: "range",
    relational.EqualityExpression: "equality",
}


class _Kinds(dict[type, str]):
    """What each class of Pyomo node is, worked out when the class is first met."""

    def learn(self, node: Any) -> str:
        if type(node) in native_types or not node.is_potentially_variable():
            kind = "number"
        elif node.is_variable_type():
            kind = "variable"
        elif node.is_named_expression_type():
            return "named"
        else:
            kind = next((name for base, name in _OPERATIONS.items() if isinstance(node, base)), "")
            if not kind:
                raise UnsupportedError(f"expressions with {node.getname()} are not supported")
        self[type(node)] = kind
        return kind


_KINDS = _Kinds()


@dataclass
class Terms:
    """Terms ``weight * shape(variables, numbers)`` added to rows; the inputs lie end to end."""

    rows: list[int] = field(default_factory=list)
    weights: list[Any] = field(default_factory=list)
    variables: list[int] = field(default_factory=list)
    numbers: list[Any] = field(default_factory=list)


class Decomposition:
    """Rows as sums of constant, linear and shaped terms.

    Weights and numbers may be mutable parameters. Fixed variables count as variables, so neither
    fixing one nor changing a parameter calls for a new decomposition.
    """

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.constant, self.linear = Terms(), Terms()
        self.shaped: dict[Shape, Terms] = defaultdict(Terms)
        self.named: dict[int, tuple[Any, Any]] = {}
        self._columns: dict[int, int] = {}

    def add(self, row: int, expression: Any) -> None:
        """Add an expression to a row, multiplying out its sums."""
        pending = [(1.0, expression)]
        while pending:
            weight, node = pending.pop()
            kind = kind_of(node)
            if kind == "variable":
                self.linear.rows.append(row)
                self.linear.weights.append(weight)
                self.linear.variables.append(self._column(node))
            elif kind == "sum":
                pending += [(weight, term) for term in node.args]
            elif kind == "negation":
                pending.append((-weight, node.args[0]))
            elif kind == "number":
                self.constant.rows.append(row)
                self.constant.weights.append(weight * node)
            elif kind == "named":
                pending.append((weight, self._inside(node)))
            elif kind == "product" and kind_of(node.args[0]) == "number":
                pending.append((weight * node.args[0], node.args[1]))
            elif kind == "product" and kind_of(node.args[1]) == "number":
                pending.append((weight * node.args[1], node.args[0]))
            elif kind == "quotient" and kind_of(node.args[1]) == "number":
                pending.append((weight / node.args[1], node.args[0]))
            else:
                self._add_shaped(row, weight, node)

    def _add_shaped(self, row: int, weight: Any, term: Any) -> None:
        steps: list[Step] = []
        variables: list[int] = []
        numbers: list[Any] = []
        seen: dict[int, int] = {}

        def record(node: Any) -> int:
            kind = _KINDS.get(type(node)) or _KINDS.learn(node)
            if kind == "number":
                numbers.append(node)
                return -len(numbers)
            if (key := id(node)) in seen:
                return seen[key]
            if kind == "named":
                return record(self._inside(node))
            if kind == "variable":
                variables.append(self._column(node))
                step: Step = VARIABLE
            elif kind in _BINARY:
                left, right = node.args
                if kind == "power" and type(right) in native_types:
                    # A known exponent keeps x² cheap, and its derivatives finite at zero.
                    step = (("power", float(right)), record(left))
                else:
                    step = (kind, record(left), record(right))
            elif kind == "function":
                step = (node.getname(), record(node.args[0]))
            elif kind in ("inequality", "range"):
                step = ((kind, node.strict), *map(record, node.args))
            else:
                step = (kind, *map(record, node.args))
            seen[key] = place = len(steps)
            steps.append(step)
            return place

        record(term)
        terms = self.shaped[tuple(steps)]
        terms.rows.append(row)
        terms.weights.append(weight)
        terms.variables += variables
        terms.numbers += numbers

    def _column(self, variable: Any) -> int:
        column = self._columns.get(id(variable))
        if column is None:
            column = self._columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return column

    def _inside(self, named: Any) -> Any:
        self.named[id(named)] = (named, named.expr)
        return named.expr


def kind_of(node: Any) -> str:
    """Return "number", "variable", "named", or the name of the node's operation."""
    return _KINDS.get(type(node)) or _KINDS.learn(node)
