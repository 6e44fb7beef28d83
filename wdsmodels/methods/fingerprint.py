"""Tell whether a stored result belongs to a problem: a bound proves nothing about another."""

import hashlib

from wdsmodels.problem.problem import Problem


def fingerprint(problem: Problem) -> str:
    """Return a digest of everything that decides a design's cost and feasibility."""
    network = problem.network
    hydraulics = (network.nodes, network.links, network.controls, network.patterns, network.options)
    decisions = (problem.catalogue, problem.pipes, problem.cleaning, problem.lifts)
    text = repr((hydraulics, decisions, problem.limits, problem.loadings))
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
