"""Someone else's heads or flows, from an array, a mapping by id, or a table."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wdsmodels.errors import InputError
from wdsmodels.files import decode, read_bytes, split_lines
from wdsmodels.network.network import Network
from wdsmodels.network.spelling import did_you_mean, shown
from wdsmodels.network.units import FLOW, FLOW_UNITS, LENGTH
from wdssolvers.arrays import Floats

Values = str | Path | Mapping[str, float] | Sequence[float] | Floats

_FLOW_SIZES = {name.lower(): unit.size for name, unit in FLOW_UNITS.items()} | {
    label.lower(): size for label, size in FLOW.items()
}


def given_heads(values: Values, network: Network, source_heads: Floats) -> Floats:
    """Return heads at all nodes, NaN where none is given. The sources may be left out."""
    count = len(network.junctions)
    heads = np.concatenate([np.full(count, np.nan), source_heads])
    table = (network.units.length.size, LENGTH)
    return _fill(heads, values, "head", network.node_index, {count, len(heads)}, table)


def given_flows(values: Values, network: Network) -> Floats:
    """Return the flows in all links, NaN where none is given."""
    flows = np.full(len(network.links), np.nan)
    table = (network.units.flow.size, _FLOW_SIZES)
    return _fill(flows, values, "flow", network.link_index, {len(flows)}, table)


def _fill(
    target: Floats,
    values: Any,
    quantity: str,
    index: Mapping[str, int],
    lengths: set[int],
    units: tuple[float, Mapping[str, float]],
) -> Floats:
    path = Path(values) if isinstance(values, str | os.PathLike) else None
    if path is None and not hasattr(values, "items"):
        try:
            array = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"the {quantity}s must be numbers") from None
        if array.ndim != 1 or len(array) not in lengths:
            sizes = " or ".join(map(str, sorted(lengths)))
            raise InputError(f"expected {sizes} {quantity}s, not an array of shape {array.shape}")
        target[: len(array)] = array
        return target

    rows = _rows(path, quantity, *units) if path else ((None, *item) for item in values.items())
    seen = set()
    for line, key, value in rows:
        if (name := str(key)) not in index:
            cause = f"a {quantity} is given for the unknown id {shown(name)}"
            raise InputError(cause + did_you_mean(name, index), path, line)
        if name in seen:
            raise InputError(f"a second {quantity} for {shown(name)}", path, line)
        seen.add(name)
        target[index[name]] = _number(value, quantity, path, line)
    if not seen:
        raise InputError(f"no {quantity}s are given", path)
    return target


def _rows(
    path: Path, quantity: str, size: float, sizes: Mapping[str, float]
) -> Iterator[tuple[int, str, float]]:
    """Yield line, id and SI value. Ids come first; a header may name the column and its unit."""
    lines = split_lines(decode(read_bytes(path), path)[0])
    rows = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    delimiter = next((mark for mark in ";\t" if rows and mark in rows[0][1]), ",")
    column = 1
    for position, (line, text) in enumerate(rows):
        cells = [cell.strip().strip('"') for cell in text.split(delimiter)]
        if len(cells) <= column:
            raise InputError(f"expected an id and a {quantity}", path, line)
        if position == 0 and re.match(r"(?!nan$)[^\W\d]", cells[1], re.IGNORECASE):
            column, size = _column(cells, quantity, size, sizes, path, line)
            continue
        value = cells[column].replace(",", ".") or "nan"
        yield line, cells[0], _number(value, quantity, path, line) * size


def _column(
    headings: list[str],
    quantity: str,
    size: float,
    sizes: Mapping[str, float],
    path: Path,
    line: int,
) -> tuple[int, float]:
    """Return the column headed like ``head`` or ``Flow (L/s)``, and the size of its unit."""
    for column, heading in enumerate(headings[1:], 1):
        pattern = rf"(?:{quantity}s?|value)(?:[\s_]*[(\[]([^)\]]+)[)\]]|[\s_]+(?!loss)(\S+))?"
        if match := re.fullmatch(pattern, heading.lower().replace("³", "3")):
            if (unit := match[1] or match[2]) and unit not in sizes:
                raise InputError(f"unknown unit {shown(unit)}: use {', '.join(sizes)}", path, line)
            return column, sizes[unit] if unit else size
    raise InputError(f"no column is headed {quantity!r}", path, line)


def _number(value: Any, quantity: str, path: Path | None, line: int | None) -> float:
    try:
        return np.nan if value is None else float(value)
    except (TypeError, ValueError):
        raise InputError(f"the {quantity} {shown(value)} is not a number", path, line) from None
