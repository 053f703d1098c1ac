"""The audits of both networks together, as a script gets them."""

from dataclasses import dataclass
from pathlib import Path

from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Json
from equiwatt.studies.audit.page import write_audit_page
from equiwatt.studies.audit.result import NetworkAudit


@dataclass(frozen=True)
class Audit:
    """A network that was not given is None."""

    electric: NetworkAudit | None
    heat: NetworkAudit | None
    notes: list[Problem]
    zone: str = "UTC"

    @property
    def networks(self) -> list[NetworkAudit]:
        return [network for network in (self.electric, self.heat) if network]

    @property
    def passed(self) -> bool:
        return all(network.passed for network in self.networks)

    def as_json(self) -> Json:
        networks = {"electric": None, "heat": None} | {one.carrier: one.as_json() for one in self.networks}
        return {"passed": self.passed, **networks, "warnings": self.notes}

    def write_page(self, path: str | Path) -> None:
        """One HTML file that works offline."""
        write_audit_page(Path(path), self.networks, self.notes, self.zone)
