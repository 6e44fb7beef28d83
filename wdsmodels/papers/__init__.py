"""The papers' own examples, recomputed. Each module has a ``reproduce()``."""

PAPERS = ("simpson", "ivetic", "deuerlein", "zheng", "shah")
