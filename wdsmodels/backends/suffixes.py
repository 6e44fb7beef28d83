"""Pyomo's way of handing multipliers back: suffixes that the model declares."""

from collections.abc import Callable, Iterable
from typing import Any

import pyomo.environ as pyo


def fill_suffix(model: pyo.Block, name: str, pairs: Callable[[], Iterable[Any]]) -> None:
    """Replace the contents of the import suffix ``name``, if the model has one."""
    suffix = model.component(name)
    if isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
        suffix.clear_all_values()
        for component, value in pairs():
            suffix[component] = value
