"""Devices on their way from a network file into a scenario."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any

from equiwatt.scenarios.errors import Problem

OPERATOR = "operator"
AREAS = 3  # consumers are divided among this many parties
FLEXIBLE_LOADS = 20  # each adds variables to every game, and the largest hold most of the energy
EXAMPLE_KW = 10  # of the consumer that a network without any is given


@dataclass
class Entry:
    """One device. With `missing`, it is written as a comment for the user to complete."""

    label: str  # what the network calls it
    keys: dict[str, Any]
    missing: str = ""


@dataclass
class Draft:
    """What one network brings: its section of the scenario, and its devices under headings."""

    section: dict[str, Any]
    groups: dict[str, list[Entry]] = field(default_factory=dict)
    notes: list[Problem] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)  # to be written beside the scenario, by name


def rounded(value: float) -> float | int:
    """Four significant digits, without a needless `.0`."""
    short = float(f"{value:.4g}")
    return int(short) if short.is_integer() else short


def areas_of(sizes: dict[str, float]) -> dict[str, str]:
    """An owner for each place: runs of neighbours in the given order, of about equal total size."""
    owners: dict[str, str] = {}
    share, before, area = sum(sizes.values()) / AREAS, 0.0, 1
    for place, size in sizes.items():
        if owners and area < AREAS and before + size / 2 > area * share:
            area += 1
        owners[place] = f"area_{area}"
        before += size
    return owners


def free_name(label: str, kind: str, taken: set[str]) -> str:
    """A device name that recalls `label`, and is added to `taken`."""
    plain = unicodedata.normalize("NFKD", label.casefold()).encode("ascii", "ignore").decode()
    stem = re.sub(r"[^a-z0-9]+", "_", plain).strip("_")[:40]
    if not stem[:1].isalpha():
        stem = f"{kind}_{stem}".strip("_")
    name, count = stem, 1
    while name in taken:
        count += 1
        name = f"{stem}_{count}"
    taken.add(name)
    return name
