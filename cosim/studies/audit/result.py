"""What an audit finds, and how it is put in words."""

import math
from dataclasses import asdict, dataclass, field

import numpy as np

from equiwatt.scenarios.messages import Array, Json
from equiwatt.scenarios.text import some
from equiwatt.studies.audit.search import Case, Fault, Kind, Suspicion, most_telling

MODEL_SPREAD = 0.04  # standard deviation of a healthy network's loss around that of its file
SIGMAS = 2.58  # an uncertainty holds in 99 cases of 100
_MINOR = 0.1  # of the meters' accuracy: a fault that misplaces less of the energy raises no alarm
_MOST_CONTENDERS = 24  # that a further meter is chosen for


@dataclass(frozen=True)
class Finding:
    """One fault. `size` is in kW for a draw, kg/s for a bypass, hours for a clock, and K or pu for an offset.

    For a meter it is reading over truth, and for a pipe its loss over its rating.
    """

    place: str
    kind: Kind
    size: float
    kwh: float  # its part of the unexplained rest
    what: str
    minor: bool  # too small to matter to the balance
    chance: float  # that it is at this place, and at none of the others
    or_else: list[str]  # places that the meters cannot tell from it
    next_meter: str | None  # the one that would tell them apart best

    def __str__(self) -> str:
        others = f" (or else {some(self.or_else, 3)})" if self.or_else else ""
        return f"{self.place}{others}, {self.what}"


@dataclass(frozen=True)
class Described:
    """What a network says of one of its faults."""

    size: float
    kwh: float
    misplaced: float  # share of all that passes, in units of the meters' accuracy
    what: str


def concluded(
    case: Case, found: list[Suspicion], described: list[Described]
) -> tuple[list[Finding], dict[str, float]]:
    """The findings, with the weightiest first, and each place's chance of holding one."""
    findings, on_map = [], dict[str, float]()
    for suspicion, told in sorted(zip(found, described, strict=True), key=lambda pair: -pair[1].misplaced):
        chances, contenders = suspicion.ranking.chances(), suspicion.ranking.contenders()
        fault, others, minor = (
            contenders[0],
            [one.place for one in contenders[1:]],
            bool(told.misplaced < _MINOR),
        )
        helpful = most_telling(case, contenders[:_MOST_CONTENDERS], chances) if others else None
        kind, chance = likeliest(suspicion).kind, chances[fault.place]
        findings.append(
            Finding(fault.place, kind, told.size, told.kwh, told.what, minor, chance, others, helpful)
        )
        on_map |= {place: max(chance, on_map.get(place, 0)) for place, chance in chances.items()}
    return findings, on_map


def likeliest(suspicion: Suspicion) -> Fault:
    """The fault at the place that has the best chance, counting all that could be wrong there."""
    first = suspicion.ranking.contenders()[0]
    return suspicion.fault if first.place == suspicion.fault.place else first


def meter_fault(fault: Fault, step_s: float) -> tuple[float, str]:
    """Its size and its description."""
    if fault.kind == "clock":
        shift = fault.variant
        minutes = abs(shift) * step_s / 60
        length = f"{minutes:g} min" if minutes % 60 else f"{minutes / 60:g} h"
        return shift * step_s / 3600, f"a meter whose clock is {length} {'ahead' if shift > 0 else 'behind'}"
    if fault.kind == "sign":
        return -1.0, "a meter with the wrong sign"
    factor = 1 / (1 + fault.size) if fault.size != -1 else math.inf
    return factor, f"a meter that reads {factor:.3g} times the true value"


def draw_text(mean_kw: float) -> str:
    digits = 0 if abs(mean_kw) >= 100 else 1 if abs(mean_kw) >= 1 else 2
    return f"an unmetered {'draw' if mean_kw > 0 else 'feed-in'} of {abs(mean_kw):,.{digits}f} kW on average"


def renamed(layout: Json, names: dict[str, str]) -> Json:
    return {
        "nodes": [node | {"id": names[node["id"]]} for node in layout["nodes"]],
        "edges": [edge | {end: names[edge[end]] for end in ("from", "to")} for edge in layout["edges"]],
    }


def meter_band_kwh(accuracy: float, through_kwh: Array, noise_kwh: float) -> float:
    """How far a balance of meters may be off, if each has any constant error within its accuracy.

    `noise_kwh` is the root of the sum of all readings' squares.
    """
    ordered, spread = np.sort(through_kwh), SIGMAS / math.sqrt(3)
    constant_kwh = min(spread * np.linalg.norm(ordered), ordered[-1] + spread * np.linalg.norm(ordered[:-1]))
    return accuracy * min(float(ordered.sum()), math.hypot(constant_kwh, SIGMAS * noise_kwh))


@dataclass(frozen=True)
class NetworkAudit:
    """Energies are sums over the periods that were used. Without a meter at the source, some are NaN."""

    carrier: str  # "electric" or "heat"
    throughput_kwh: float  # all that entered the network
    measured_loss_kwh: float  # what entered less what left, by the meters
    loss_kwh: float  # the technical loss: that of the network in the file
    uncertainty_kwh: float  # of the unexplained rest
    averaging_kwh: float  # by how much means over a period understate the technical loss
    branch_loss_kwh: dict[str, float]
    findings: list[Finding]
    edges_s: Array = field(repr=False)
    loss_kw: Array = field(repr=False)  # by period; NaN in those that were left out
    measured_loss_kw: Array = field(repr=False)
    chances: dict[str, float] = field(repr=False)  # by name on the map
    layout: Json = field(repr=False)

    @property
    def unexplained_kwh(self) -> float:
        return self.measured_loss_kwh - self.loss_kwh

    @property
    def periods(self) -> int:
        return int(np.isfinite(self.loss_kw).sum())

    @property
    def periods_left_out(self) -> int:
        return len(self.loss_kw) - self.periods

    @property
    def period_s(self) -> float:
        return float(self.edges_s[1] - self.edges_s[0])

    @property
    def suspects(self) -> list[str]:
        """Likeliest first."""
        major = [one for one in self.findings if not one.minor]
        places = [one.place for one in major] + [other for one in major for other in one.or_else]
        return list(dict.fromkeys(places + [one.place for one in self.findings]))

    @property
    def passed(self) -> bool:
        within = bool(abs(self.unexplained_kwh) <= self.uncertainty_kwh)
        return within and all(one.minor for one in self.findings)

    @property
    def answer(self) -> str:
        network = "The feeder" if self.carrier == "electric" else "The heat network"
        major = [one for one in self.findings if not one.minor]
        look = f"; look first at {major[0]}" if major else ""
        if math.isnan(self.measured_loss_kwh):
            lacking = "without a meter of what enters it, nobody can tell whether more is lost"
            return f"{network}'s technical loss is {kwh(self.loss_kwh)}, but {lacking}{look}."
        rest = f"{kwh(self.unexplained_kwh).removesuffix(' kWh')} ± {kwh(self.uncertainty_kwh)}"
        lost = f"{network} lost {kwh(self.measured_loss_kwh)} by its meters"
        lost += f", and physics explains {kwh(self.loss_kwh)}"
        if abs(self.unexplained_kwh) > self.uncertainty_kwh:
            return f"{lost}, which leaves {rest} unexplained{look}."
        disagree = ", but the meters disagree with each other" if major else ""
        return f"{lost}; the rest of {rest} is within its uncertainty{disagree}{look}."

    def as_json(self) -> Json:
        keys = ["passed", "answer", "throughput_kwh", "measured_loss_kwh", "loss_kwh", "unexplained_kwh"]
        keys += ["uncertainty_kwh", "averaging_kwh", "suspects", "period_s", "periods", "periods_left_out"]
        findings = [asdict(one) for one in self.findings]
        details = {"findings": findings, "branch_loss_kwh": self.branch_loss_kwh}
        return {key: getattr(self, key) for key in keys} | details


def kwh(value: float) -> str:
    return f"{value:z,.{0 if abs(value) >= 100 else 1 if abs(value) >= 1 else 2}f} kWh"
