"""A model as a LaTeX document: every equation, under the name of its family."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from wdsmodels.backends.shapes import kind_of

# Equations are inline mathematics in ragged paragraphs, so TeX breaks the long ones itself.
_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{amsmath,iftex}
\ifPDFTeX\usepackage[T1]{fontenc}\else\usepackage{fontspec}\fi
\lineskiplimit=2pt \lineskip=4pt
\newcommand{\row}[2]{{\raggedright\hangindent=3em \mbox{#1\quad}$\displaystyle #2$\par\medskip}}
\begin{document}"""
_ESCAPES = {
    **dict.fromkeys(range(32), " "),
    **{ord(sign): f"\\{sign}" for sign in "&%$#_{}"},
    ord("\\"): r"\textbackslash{}",
    ord("^"): r"\textasciicircum{}",
    ord("~"): r"\textasciitilde{}",
}
_RELATION, _SUM, _PRODUCT, _POWER, _ATOM = range(5)  # how tightly each binds
_LONG = 60  # characters: a repeated part longer than this is given a name
_TOO_WIDE = 150  # characters: TeX cannot break a fraction across lines


def latex(model: pyo.ConcreteModel) -> str:
    """Return the document. Parameters and fixed variables appear as their values."""
    lines = [_PREAMBLE, rf"\section*{{{_text(model.name)}}}"]
    for objective in model.component_data_objects(pyo.Objective, active=True):
        sense = "Minimise" if objective.sense == pyo.minimize else "Maximise"
        lines += [_heading(f"{sense} {objective.name}"), *_Row(objective.expr).lines("")]
    for family in model.component_objects(pyo.Constraint, active=True):
        if rows := [row for row in family.values() if row.active]:
            lines.append(_heading(family.name))
        for row in rows:
            lines += _Row(row.expr).lines("" if row.index() is None else f"({_index(row)})")
    lines.append(_heading("Variables"))
    free = (variable for variable in model.component_data_objects(pyo.Var) if not variable.fixed)
    lines += [rf"\row{{}}{{{_domain(variable)}}}" for variable in free]
    return "\n".join([*lines, r"\end{document}", ""])


def _text(value: object) -> str:
    return str(value).translate(_ESCAPES)


def _heading(name: str) -> str:
    return rf"\subsection*{{{_text(name.replace('_', ' ').capitalize())}}}"


def _index(part: Any) -> str:
    index = part.index()
    return ", ".join(map(_text, index if isinstance(index, tuple) else [index]))


def _symbol(variable: Any) -> str:
    name = rf"\text{{{_text(variable.parent_component().name)}}}"
    return name if variable.index() is None else rf"{name}_{{\text{{{_index(variable)}}}}}"


def _domain(variable: Any) -> str:
    symbol, (low, high) = _symbol(variable), variable.bounds
    if variable.is_binary() and (low, high) == (0, 1):
        return rf"{symbol} \in \{{0, 1\}}"
    parts = [symbol] if low is None else [_number(low)[0], symbol]
    bounded = r" \le ".join(parts if high is None else [*parts, _number(high)[0]])
    kind = "integer" if variable.is_integer() else "free" if bounded == symbol else ""
    return rf"{bounded} \text{{ {kind}}}" if kind else bounded


def _number(value: float) -> tuple[str, int]:
    digits, _, exponent = (r"\infty" if math.isinf(value) else f"{abs(value):.6g}").partition("e")
    text = rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits
    return ("-" + text, _SUM) if value < 0 else (text, _PRODUCT if exponent else _ATOM)


class _Row:
    """One expression, and the definitions of the long parts that recur in it."""

    def __init__(self, expression: Any) -> None:
        self._uses: Counter[int] = Counter()
        self._written: dict[int, tuple[str, int]] = {}
        self._definitions: list[str] = []
        self._count(expression)
        self._formula = self._write(expression)[0]

    def lines(self, label: str) -> Iterator[str]:
        yield rf"\row{{{label}}}{{{self._formula}}}"
        yield from (rf"\row{{\quad where}}{{{definition}}}" for definition in self._definitions)

    def _count(self, node: Any) -> None:
        if kind_of(node) not in ("number", "variable"):
            self._uses[id(node)] += 1
            for argument in node.args if self._uses[id(node)] == 1 else ():
                self._count(argument)

    def _write(self, node: Any) -> tuple[str, int]:
        kind = kind_of(node)
        if kind == "number" or (kind == "variable" and node.fixed):
            return _number(pyo.value(node))
        if kind == "variable":
            return _symbol(node), _ATOM
        if id(node) not in self._written:
            text, binding = self._operation(kind, node)
            if self._uses[id(node)] > 1 and len(text) > _LONG and binding > _RELATION:
                name = f"u_{{{len(self._definitions) + 1}}}"
                self._definitions.append(f"{name} = {text}")
                text, binding = name, _ATOM
            self._written[id(node)] = text, binding
        return self._written[id(node)]

    def _operand(self, node: Any, least: int = _RELATION) -> str:
        text, binding = self._write(node)
        return text if binding >= least else f"({text})"

    def _operation(self, kind: str, node: Any) -> tuple[str, int]:
        if kind == "named":
            return self._write(node.expr)
        if kind == "product":
            return self._product(*node.args)
        if kind == "power":
            return f"{self._operand(node.args[0], _ATOM)}^{{{self._operand(node.args[1])}}}", _POWER
        if kind == "negation":
            return "-" + self._operand(node.args[0], _PRODUCT), _SUM
        parts = [self._operand(argument) for argument in node.args]
        if kind == "sum":
            signed = (f"- {part[1:]}" if part[0] == "-" else f"+ {part}" for part in parts[1:])
            return " ".join([*parts[:1], *signed]) or "0", _SUM
        if kind == "quotient" and max(map(len, parts)) > _TOO_WIDE:
            above, below = self._operand(node.args[0], _PRODUCT), self._operand(node.args[1], _ATOM)
            return f"{above} / {below}", _PRODUCT
        if kind == "quotient":
            return rf"\frac{{{parts[0]}}}{{{parts[1]}}}", _PRODUCT
        if kind == "if":
            return rf"[{parts[1]} \text{{ if }} {parts[0]} \text{{, else }} {parts[2]}]", _ATOM
        if kind in ("equality", "inequality", "range"):
            return (" = " if kind == "equality" else r" \le ").join(parts), _RELATION
        name = node.getname()
        if name in ("abs", "sqrt"):
            return (
                rf"\lvert {parts[0]} \rvert" if name == "abs" else rf"\sqrt{{{parts[0]}}}"
            ), _ATOM
        return rf"\operatorname{{{name}}}({', '.join(parts)})", _POWER

    def _product(self, left: Any, right: Any) -> tuple[str, int]:
        first, second = self._write(left)[0], self._operand(right, _PRODUCT)
        if kind_of(left) != "number":
            first = self._operand(left, _PRODUCT)
        joint = r" \cdot " if second[0].isdigit() else r" \, "
        text = first[:-1] + second if first in ("1", "-1") else first + joint + second
        return text, _SUM if text[0] == "-" else _PRODUCT
