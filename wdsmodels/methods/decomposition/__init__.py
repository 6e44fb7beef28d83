"""Design by graph decomposition (Zheng et al. 2013)."""

from wdsmodels.methods.decomposition.method import USES, solve

__all__ = ["USES", "solve"]
