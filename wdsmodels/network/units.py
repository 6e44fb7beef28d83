"""Units. Everything inside the package is SI; these factors apply where people read and write."""

from dataclasses import dataclass

FOOT = 0.3048
INCH = 0.0254
US_GALLON = 231 * INCH**3
DAY = 86400.0

LENGTH = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": FOOT, "in": INCH}

# Metres of water, by EPANET's factors.
_PSI = FOOT / 0.4333
PRESSURE = {"m": 1.0, "ft": FOOT, "psi": _PSI, "kPa": _PSI / 6.895, "bar": _PSI / 0.068948}


@dataclass(frozen=True)
class FlowUnit:
    """An EPANET flow unit: its label, its size in m³/s, and how many EPANET counts to the cfs."""

    label: str
    size: float
    per_cfs: float
    us_customary: bool = False


FLOW_UNITS = {
    "CFS": FlowUnit("cfs", FOOT**3, 1.0, us_customary=True),
    "GPM": FlowUnit("gpm", US_GALLON / 60, 448.831, us_customary=True),
    "MGD": FlowUnit("mgd", 1e6 * US_GALLON / DAY, 0.64632, us_customary=True),
    "IMGD": FlowUnit("imgd", 4546.09 / DAY, 0.5382, us_customary=True),
    "AFD": FlowUnit("afd", 43560 * FOOT**3 / DAY, 1.9837, us_customary=True),
    "LPS": FlowUnit("L/s", 1e-3, 28.317),
    "LPM": FlowUnit("L/min", 1e-3 / 60, 1699.0),
    "MLD": FlowUnit("ML/d", 1e3 / DAY, 2.4466),
    "CMH": FlowUnit("m3/h", 1 / 3600, 101.94),
    "CMD": FlowUnit("m3/d", 1 / DAY, 2446.6),
    "CMS": FlowUnit("m3/s", 1.0, 0.028317),
}
FLOW = {unit.label: unit.size for unit in FLOW_UNITS.values()}


@dataclass(frozen=True)
class Unit:
    """A unit people see: ``value_in_si / size`` is shown beside ``label``."""

    label: str
    size: float


@dataclass(frozen=True)
class Units:
    """The units of one network's file. Heads and elevations are lengths."""

    flow: Unit
    length: Unit
    diameter: Unit
    pressure: Unit
    velocity: Unit
    roughness: Unit


def file_units(flow: str, pressure: str | None, specific_gravity: float, darcy: bool) -> Units:
    """Return the units that EPANET reads a file in, given its options."""
    flow_unit = FLOW_UNITS[flow]
    length, diameter, usual = ("ft", "in", "psi") if flow_unit.us_customary else ("m", "mm", "m")
    pressure = pressure or usual
    weight = 1.0 if pressure in LENGTH else specific_gravity
    return Units(
        flow=Unit(flow_unit.label, flow_unit.size),
        length=Unit(length, LENGTH[length]),
        diameter=Unit(diameter, LENGTH[diameter]),
        pressure=Unit(pressure, PRESSURE[pressure] / weight),
        velocity=Unit(f"{length}/s", LENGTH[length]),
        roughness=Unit(f"m{length}", LENGTH[length] / 1000) if darcy else Unit("", 1.0),
    )
