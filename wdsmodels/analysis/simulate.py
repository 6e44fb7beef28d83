"""Steady-state analysis by any of the solvers."""

import inspect
import math
from dataclasses import replace
from numbers import Real
from typing import Any

from wdsmodels.analysis.demand import PressureDemand, Pressures, pressure_demand
from wdsmodels.analysis.notes import check_placeholders, explain
from wdsmodels.analysis.prepared import PreparedNetwork
from wdsmodels.analysis.solvers import METHODS, Remarks
from wdsmodels.analysis.state import State
from wdsmodels.errors import InputError
from wdsmodels.network.network import Network
from wdsmodels.network.reader import as_network
from wdsmodels.network.snapshot import Snapshot, snapshot
from wdsmodels.network.spelling import did_you_mean
from wdssolvers.devices import STATUS_NAMES


def simulate(
    network: Network | Snapshot,
    *,
    method: str = "newton",
    demand_model: str | None = None,
    relation: str | None = None,
    min_pressure: Pressures | None = None,
    service_pressure: Pressures | None = None,
    exponent: float | None = None,
    demand_factor: float = 1.0,
    **options: Any,
) -> State:
    """Find the heads and flows at time zero. Check ``state.converged`` and read ``state.notes``.

    ``method`` is "newton", "loops", "active-set", "damped-newton" or "ipopt", and ``options`` are
    its own, such as ``partition=False``. ``demand_model`` is "dda" (fixed demand) or "pda"
    (pressure-driven). The latter follows ``relation`` between ``min_pressure`` and
    ``service_pressure``: metres, as one number or a mapping by junction id. ``exponent`` is that of
    the "wagner" relation. What is not given comes from the network's options.
    ``demand_factor`` multiplies the network's own demands.
    """
    instant = snapshot_of(network, demand_factor)
    demand = pressure_demand(
        instant.network,
        demand_model=demand_model,
        relation=relation,
        min_pressure=min_pressure,
        service_pressure=service_pressure,
        exponent=exponent,
    )
    check_placeholders(instant)
    return steady_state(instant, demand, method=method, **options)


def steady_state(
    snapshot: Snapshot,
    demand: PressureDemand | None = None,
    *,
    method: str = "newton",
    partition: bool | None = None,
    **options: Any,
) -> State:
    """Solve one snapshot, with fixed demand unless told otherwise. Non-convergence is no error."""
    _check_options(method, partition, options)
    partition = method == "newton" if partition is None else bool(partition)
    prepared = PreparedNetwork(snapshot, demand, partition=partition)
    return state_of(prepared, method, METHODS[method](prepared, **options))


def state_of(
    prepared: PreparedNetwork, method: str = "newton", remarks: Remarks | None = None
) -> State:
    """Return a copy of what a prepared network last found."""
    remarks = remarks or Remarks()
    return State(
        snapshot=prepared.snapshot,
        heads=prepared.heads.copy(),
        flows=prepared.flows.copy(),
        outflows=prepared.outflows.copy(),
        link_status=tuple(map(STATUS_NAMES.__getitem__, prepared.link_status.tolist())),
        converged=prepared.converged,
        iterations=prepared.iterations,
        method=method,
        notes=(*explain(prepared), *remarks.notes),
        details=remarks.details,
    )


def snapshot_of(network: Network | Snapshot, demand_factor: float) -> Snapshot:
    """Return the network at time zero, or the snapshot given, with its demands multiplied."""
    if not 0 <= demand_factor < math.inf:
        raise InputError(f"the demand factor must be zero or more, not {demand_factor}")
    if isinstance(network, Snapshot):
        return replace(network, demands=network.demands * demand_factor)
    return snapshot(as_network(network), demand_factor=demand_factor)


def _check_options(method: str, partition: bool | None, options: dict[str, Any]) -> None:
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}: choose {', '.join(METHODS)}")
    known = list(inspect.signature(METHODS[method]).parameters)[1:]
    known += ["partition"] * (method == "newton")
    for name in [*options, *["partition"] * (partition is not None)]:
        if name not in known:
            raise InputError(f"method {method!r} has no option {name!r}{did_you_mean(name, known)}")
    for name in ("tolerance", "max_iterations"):
        value = options.get(name, 1)
        if not (isinstance(value, Real) and 0 < float(value) < math.inf):
            raise InputError(f"{name} must be positive, not {value!r}")
    if partition not in (None, True, False):
        raise InputError(f"partition must be true or false, not {partition!r}")
