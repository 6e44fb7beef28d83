"""Published figures beside computed ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from wdsmodels.plain import plain

Cell = str | int | float | None


@dataclass(frozen=True)
class Row:
    """One figure of a paper.

    ``reproduced`` is None where no match can be asked for, as with a time on another computer.
    Numbers are shown to six digits; pass text to show them any other way.
    """

    label: str
    published: Cell
    computed: Cell
    reproduced: bool | None
    note: str = ""


def compare(label: str, published: float, computed: float, within: float, note: str = "") -> Row:
    """Return a row that is reproduced when the two figures differ by at most ``within``."""
    return Row(label, published, computed, bool(abs(computed - published) <= within), note)


@dataclass(frozen=True)
class Table:
    """The rows of one table or example in a paper."""

    title: str
    rows: Sequence[Row]
    note: str = ""


@dataclass(frozen=True)
class Reproduction:
    """What ``wdsmodels reproduce`` prints. ``notes`` say what was left out or assumed, and why."""

    citation: str
    tables: Sequence[Table]
    errata: Sequence[str] = ()
    notes: Sequence[str] = ()

    def to_dict(self) -> dict[str, Any]:
        return {"format": 1, **plain(self)}
