"""Head losses as Pyomo expressions, from the numbers that the hand-written solvers use.

The laws are stated in ``wdssolvers.headloss`` and ``wdssolvers.devices``. IPOPT needs two
derivatives, so |q| is written √(q² + δ²) with a small ``smoothing`` δ in m³/s.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pyomo.environ as pyo

from wdssolvers import devices, headloss
from wdssolvers.arrays import Floats
from wdssolvers.headloss import LAMINAR_LIMIT, TURBULENT_LIMIT, Law

Term = Any  # a number, or a Pyomo variable, parameter or expression


def signed_power(x: Term, exponent: float, smoothing: Term) -> Term:
    """Return x |x|^(exponent - 1)."""
    return x * (x**2 + smoothing**2) ** ((exponent - 1) / 2)


def positive_part(x: Term, smoothing: Term) -> Term:
    """Return max(x, 0)."""
    return (x + pyo.sqrt(x**2 + smoothing**2)) / 2


def pipe_loss(law: Law, coefficients: Sequence[float], flow: Term, smoothing: Term) -> Term:
    """Return the head loss in a pipe, given its row of ``pipe_coefficients``."""
    return series_loss(law, [coefficients], [1], flow, smoothing)


def series_loss(
    law: Law, rows: Sequence[Sequence[float]], shares: Sequence[Term], flow: Term, smoothing: Term
) -> Term:
    """Return the head loss in a pipe laid with these shares of its length at each row's size."""
    parts = list(zip(rows, shares, strict=True))
    if law.kind == headloss.DARCY_WEISBACH:
        loss = sum(
            resistance / per_flow * (share * flow * _friction(per_flow * abs(flow), roughness))
            for (resistance, _, per_flow, roughness), share in parts
        )
    else:
        resistance = sum(row[headloss.RESISTANCE] * share for row, share in parts)
        loss = resistance * signed_power(flow, law.exponent, smoothing)
    if any(row[headloss.MINOR] for row in rows):
        minor = sum(row[headloss.MINOR] * share for row, share in parts)
        loss += minor * signed_power(flow, 2, smoothing)
    return loss


def _friction(reynolds: Term, roughness: float) -> Term:
    return friction_times_reynolds(reynolds, roughness, transition_cubic(roughness))


def friction_times_reynolds(reynolds: Term, roughness: Term, cubic: Sequence[Term]) -> Term:
    """Return f Re, which unlike the friction factor f is finite at zero flow."""
    is_turbulent = reynolds >= TURBULENT_LIMIT
    # The branch that is not taken must have finite derivatives too.
    turbulent = swamee_jain(pyo.Expr_if(is_turbulent, reynolds, TURBULENT_LIMIT), roughness)
    between = cubic[0] + reynolds * (cubic[1] + reynolds * (cubic[2] + reynolds * cubic[3]))
    factor = pyo.Expr_if(is_turbulent, turbulent, between)
    return pyo.Expr_if(reynolds <= LAMINAR_LIMIT, 64, reynolds * factor)


def swamee_jain(reynolds: Term, roughness: Term) -> Term:
    """Return the turbulent friction factor at the relative roughness ε / D."""
    return 0.25 / pyo.log10(roughness / 3.7 + 5.74 * reynolds**-0.9) ** 2


@lru_cache(maxsize=4096)
def transition_cubic(roughness: float) -> tuple[float, ...]:
    """Return the friction factor between laminar and turbulent flow, as a polynomial in Re."""
    return tuple(
        (_FROM_SAMPLES @ [headloss.friction_factor(r, roughness)[0] for r in _SAMPLES]).tolist()
    )


_SAMPLES = np.linspace(LAMINAR_LIMIT, TURBULENT_LIMIT, 4)
_FROM_SAMPLES = np.linalg.inv(np.vander(_SAMPLES, increasing=True))


def device_loss(
    device: devices.Device, points: Floats, minor: float, flow: Term, smoothing: Term
) -> Term:
    """Return the head loss in an open pump or valve; a pump's is negative."""
    kind, setting, coefficient = (
        device["kind"],
        float(device["setting"]),
        float(device["coefficient"]),
    )
    if kind == devices.POWER_CURVE:
        return coefficient * signed_power(flow, float(device["exponent"]), smoothing) - setting
    if kind == devices.CONSTANT_POWER:
        least = coefficient / devices.HIGHEST_LIFT
        at = pyo.Expr_if(flow >= least, flow, least)
        return coefficient * (flow - 2 * at) / at**2
    if kind == devices.POINT_CURVE:
        level, slope, bends = broken_line(device, points)
        return (
            level + slope * flow + sum(k * positive_part(flow - at, smoothing) for at, k in bends)
        )
    if kind == devices.GPV:
        level, slope, bends = broken_line(device, points)
        both_ways = (
            k * (positive_part(flow - at, smoothing) - positive_part(-flow - at, smoothing))
            for at, k in bends
        )
        return level * signed_power(flow, 0, smoothing) + slope * flow + sum(both_ways)
    loss = minor * signed_power(flow, 2, smoothing) if minor else devices.VALVE_SLOPE * flow
    if kind == devices.PBV:
        return pyo.Expr_if(minor * flow**2 <= setting, setting, loss) if minor else setting
    return loss


def broken_line(
    device: devices.Device, points: Floats
) -> tuple[float, float, list[tuple[float, float]]]:
    """Return a curve's head loss at zero flow, its first slope, and (flow, change) of each bend."""
    flows, losses = points[device["first_point"] : device["end_point"]].T
    if device["kind"] == devices.POINT_CURVE:
        flows, losses = flows * device["speed"], -losses * device["speed"] ** 2
        if flows[0] > 0:  # a pump gives no more head than at its first point
            at_rest = losses[0] - devices.VALVE_SLOPE * flows[0]
            flows, losses = np.insert(flows, 0, 0.0), np.insert(losses, 0, at_rest)
    slopes = np.diff(losses) / np.diff(flows)
    bends = list(zip(flows[1:-1].tolist(), np.diff(slopes).tolist(), strict=True))
    return float(losses[0] - slopes[0] * flows[0]), float(slopes[0]), bends


def outlet_flow(outlet: Any, head: Term, smoothing: Term) -> Term:
    """Return the flow of an emitter or a leak, given its record of ``system.OUTLET``."""
    pressure = head - float(outlet["base"])
    if outlet["lowest"] == 0:
        pressure = positive_part(pressure, smoothing)
    return float(outlet["scale"]) * signed_power(pressure, float(outlet["parameter"]), smoothing)
