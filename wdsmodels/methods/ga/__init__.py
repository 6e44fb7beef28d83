"""A genetic algorithm over ΔQ hydraulics (Ivetić, Vasilić, Stanić and Prodanović 2016)."""

from wdsmodels.methods.ga.method import USES, solve

__all__ = ["USES", "solve"]
