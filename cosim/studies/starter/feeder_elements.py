"""A pandapower network's loads, generators and storage, one by one."""

import cmath
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from equiwatt.networks.feeder.model import FeederModel
from equiwatt.networks.feeder.phases import PHASES
from equiwatt.networks.feeder.source import Net
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.text import some

_TABLES = ("load", "asymmetric_load", "motor", "ward", "xward", "sgen", "asymmetric_sgen", "gen", "storage")
_REACTIVE_ERROR = 1e-6  # of the apparent power
_LEAST_POWER_FACTOR = 1e-6


@dataclass(frozen=True)
class Element:
    """A row of one of pandapower's tables, at a bus that is connected."""

    table: str
    label: str
    bus: str
    row: dict[str, Any]
    phase: str = ""  # if it stands for one phase of an asymmetric element

    def number(self, column: str, missing: float = 0.0) -> float:
        value = self.row.get(column)
        return float(value) if isinstance(value, int | float) and math.isfinite(value) else missing

    @property
    def power_kva(self) -> complex:
        """As the table counts it: drawn by a load, fed by a generator."""
        scaling = 1000 * self.number("scaling")
        if self.table == "motor":
            share = self.number("loading_percent") / (self.number("efficiency_percent") or 100)
            p_kw, cos_phi = scaling * self.number("pn_mech_mw") * share, self.number("cos_phi") or 1
            return complex(p_kw, p_kw * math.sqrt(1 - cos_phi**2) / cos_phi)
        if self.table.endswith("ward"):
            return 1000 * complex(self.number("ps_mw"), self.number("qs_mvar"))
        phases = [f"_{x}" for x in self.phase or PHASES] if self.table.startswith("asymmetric") else [""]
        return scaling * sum(complex(self.number(f"p{x}_mw"), self.number(f"q{x}_mvar")) for x in phases)

    @property
    def rating_kw(self) -> float:
        """Its power, or if it stands idle in the file, its rating."""
        return abs(self.power_kva.real) or 1000 * (abs(self.number("max_p_mw")) or self.number("sn_mva"))

    @property
    def place(self) -> dict[str, str]:
        return {"bus": self.bus} | ({"phase": self.phase} if self.phase else {})

    @property
    def power_factor(self) -> dict[str, float]:
        """With as few digits as give its reactive power back."""
        power = self.power_kva
        if not power.real or abs(power.imag) <= _REACTIVE_ERROR * abs(power):
            return {}
        for digits in range(2, 17):
            factor = round(abs(power.real) / abs(power), digits)
            kvar = abs(power.real) * math.sqrt(1 - factor**2) / factor if factor else math.inf
            if abs(kvar - abs(power.imag)) <= _REACTIVE_ERROR * abs(power):
                break
        return {"power_factor": math.copysign(max(factor, _LEAST_POWER_FACTOR), power.real * power.imag)}

    def by_phase(self) -> list["Element"]:
        """One for each phase with power, unless all three are alike."""
        if not self.table.startswith("asymmetric"):
            return [self]
        parts = [part for part in (replace(self, phase=phase) for phase in PHASES) if part.power_kva]
        if not parts or (
            len(parts) == 3 and all(cmath.isclose(p.power_kva, self.power_kva / 3) for p in parts)
        ):
            return [self]
        return parts if len(parts) == 1 else [replace(p, label=f"{self.label} {p.phase}") for p in parts]

    def first_match(self, patterns: dict[str, str]) -> str | None:
        """The first key whose pattern is in its type, or else in its profile or name."""
        for text in (self.row.get("type"), self.row.get("profile"), self.label):
            for key, pattern in patterns.items():
                if isinstance(text, str) and re.search(pattern, text, re.IGNORECASE):
                    return key
        return None


def file_elements(net: Net, model: FeederModel, notes: list[Problem]) -> Iterator[Element]:
    connected = set(model.circuit.buses)
    for table in _TABLES:
        left_out = []
        for index, row in net[table].to_dict("index").items():
            name = row.get("name")
            label = name.strip() if isinstance(name, str) and name.strip() else f"{table} {index}"
            if not row["in_service"] or row["bus"] not in connected:
                left_out.append(label)
            elif not (table == "gen" and row["slack"]):  # that one stands for the public grid
                element = Element(table, label, model.circuit.labels[row["bus"]], row)
                if element.power_kva or not table.endswith("ward"):
                    yield element
        if left_out:
            notes.append(Problem(table, f"out of service or cut off, so left out: {some(left_out)}"))
