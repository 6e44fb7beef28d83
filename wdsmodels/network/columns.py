"""The long sections read a column at a time, which is faster than row by row.

Only plain rows are taken. On anything else these raise ValueError or KeyError, and the reader goes
through the section by rows, to understand it or to say what is wrong and where.
"""

import math
from collections import deque
from collections.abc import Collection, Iterable, Sequence
from dataclasses import fields
from itertools import compress, repeat, zip_longest
from typing import Any

from wdsmodels.network.elements import Junction, Pipe
from wdsmodels.network.scales import Scales
from wdsmodels.network.sections import Sections

_CLOSED = {"": False, "OPEN": False, "CV": False, "CLOSED": True}


def junctions(
    sections: Sections, scales: Scales, patterns: Collection[str]
) -> tuple[list[int], list[Junction]]:
    """Return the line numbers and the junctions of [JUNCTIONS]."""
    lines, (ids, elevations, demands, pattern_ids) = _columns(sections, "JUNCTIONS", 4)
    known = {"": None} | {name: name for name in patterns}
    return lines, _build(
        Junction,
        id=ids,
        elevation=_numbers(elevations, scales.length),
        demand=_numbers([word or "0" for word in demands], scales.flow),
        pattern=[known[name] for name in pattern_ids],
    )


def pipes(sections: Sections, scales: Scales) -> tuple[list[int], list[Pipe]]:
    """Return the line numbers and the pipes of [PIPES]."""
    lines, columns = _columns(sections, "PIPES", 8)
    ids, starts, ends, lengths, diameters, roughnesses, minor_losses, states = columns
    states = [state.upper() for state in states]
    return lines, _build(
        Pipe,
        id=ids,
        start=starts,
        end=ends,
        length=_numbers(lengths, scales.length),
        diameter=_numbers(diameters, scales.diameter),
        roughness=_numbers(roughnesses, scales.roughness),
        minor_loss=_numbers([word or "0" for word in minor_losses]),
        closed=[_CLOSED[state] for state in states],
        check_valve=[state == "CV" for state in states],
    )


def points(sections: Sections, section: str) -> list[tuple[str, tuple[float, float]]]:
    """Return the id and the point of each row of [COORDINATES] or [VERTICES]."""
    _, (ids, xs, ys) = _columns(sections, section, 3)
    return list(zip(ids, zip(_numbers(xs), _numbers(ys), strict=True), strict=True))


def _columns(sections: Sections, section: str, count: int) -> tuple[list[int], list[Sequence[str]]]:
    """Return the lines that hold data and their first columns; a missing word is empty."""
    (span,) = sections.spans.get(section, [])
    texts = [text.partition(";")[0] for text in sections.lines[span.start - 1 : span.stop - 1]]
    if '"' in "".join(texts):
        raise ValueError("quoted ids")
    rows = list(map(str.split, texts))
    lines = list(compress(span, rows))
    columns = zip_longest(*filter(None, rows), fillvalue="")
    return lines, [next(columns, ("",) * len(lines)) for _ in range(count)]


def _numbers(words: Sequence[str], unit: float = 1.0) -> list[float]:
    values = list(map(float, words))
    if not math.isfinite(sum(values)) or "_" in "".join(words):
        raise ValueError("not what EPANET takes for numbers")
    return values if unit == 1 else [value * unit for value in values]


def _build(kind: Any, **columns: Sequence[Any]) -> list[Any]:
    """Make many elements by filling their slots, which spares a frozen dataclass's slow __init__."""
    elements = list(map(object.__new__, repeat(kind, len(columns["id"]))))
    for field in fields(kind):
        values: Iterable[Any] = columns.get(field.name, repeat(field.default))
        deque(map(getattr(kind, field.name).__set__, elements, values), maxlen=0)
    return elements
