"""Ids that an EPANET file can hold."""

from wdsmodels.errors import InputError
from wdsmodels.network.spelling import shown

LONGEST_ID = 31  # bytes


def check_id(name: str) -> None:
    """Refuse an id that a file cannot hold, or that would turn into something else there."""
    if len(name.encode(errors="replace")) > LONGEST_ID:
        raise InputError(f"the id {shown(name)} is longer than EPANET's {LONGEST_ID} bytes")
    if ";" in name or '"' in name or name.lstrip().startswith("[") or not name.isprintable():
        cause = 'it starts with [, or has ; or " or a control character in it'
        raise InputError(f"the id {shown(name)} cannot stand in an EPANET file: {cause}")


def fresh_id(stem: str, suffix: str, taken: set[str]) -> str:
    """Return an id that EPANET accepts and that is not taken, and take it."""
    count = 1
    while True:
        ending = suffix if count == 1 else f"{suffix}{count}"
        name = stem.encode()[: LONGEST_ID - len(ending)].decode(errors="ignore") + ending
        if name not in taken:
            taken.add(name)
            return name
        count += 1
