"""Hand-written hydraulic numerics on arrays, compiled by Numba. No Pyomo and no files."""
