"""Loadings and their limits, resolved into arrays."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from wdsmodels.network.network import Network
from wdsmodels.network.snapshot import Snapshot, snapshot
from wdsmodels.problem.parts import Loading
from wdssolvers.arrays import Floats

if TYPE_CHECKING:
    from wdsmodels.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Case:
    """A loading's snapshot and its limits per junction, infinite where there is none."""

    name: str
    snapshot: Snapshot
    min_pressure: Floats
    max_pressure: Floats
    min_head: Floats
    max_velocity: float

    @cached_property
    def lowest_heads(self) -> Floats:
        return np.maximum(self.min_head, self.snapshot.elevations + self.min_pressure)

    @cached_property
    def highest_heads(self) -> Floats:
        return self.snapshot.elevations + self.max_pressure


def load_cases(problem: Problem, network: Network) -> tuple[Case, ...]:
    """Resolve every loading on the problem's candidate network, or on a designed one.

    Junctions that a design added, between the parts of a split pipe, have no limits.
    """
    return tuple(
        _case(problem, network, loading) for loading in problem.loadings or [Loading("base")]
    )


def _case(problem: Problem, network: Network, loading: Loading) -> Case:
    own = {key: value for key, value in vars(loading.limits).items() if value is not None}
    limits = replace(problem.limits, **own)
    instant = snapshot(
        network,
        time=loading.time,
        demand_factor=loading.demand_factor,
        demand_at=loading.demand_at,
        closed=loading.closed,
    )
    limited = set(problem.network.node_index).difference(limits.exempt or ())
    applies = np.array([junction.id in limited for junction in network.junctions], dtype=bool)
    if limits.demand_nodes_only:
        applies &= instant.demands > 0

    def per_junction(general: float | None, at: Mapping[str, float] | None, none: float) -> Floats:
        values = np.full(len(applies), none if general is None else general, dtype=float)
        for name, value in (at or {}).items():
            values[network.node_index[name]] = value
        return np.where(applies, values, none)

    return Case(
        name=loading.name,
        snapshot=instant,
        min_pressure=per_junction(limits.min_pressure, limits.min_pressure_at, -math.inf),
        max_pressure=per_junction(limits.max_pressure, limits.max_pressure_at, math.inf),
        min_head=per_junction(limits.min_head, limits.min_head_at, -math.inf),
        max_velocity=math.inf if limits.max_velocity is None else limits.max_velocity,
    )
