"""Choosing links as well as sizes: a cheap tree, then links that make it redundant (Shah 1987)."""

from wdsmodels.methods.layout.method import DESIGNS, USES, solve

__all__ = ["DESIGNS", "USES", "solve"]
