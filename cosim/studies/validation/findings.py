"""What a run's validation consists of."""

import math
from dataclasses import dataclass, field

from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Array


@dataclass(frozen=True)
class Loss:
    """Energy lost by one element, or by a whole network. NaN where there is no figure."""

    planned_kwh: float
    closed_form_kwh: float
    simulated_kwh: float
    metered_kwh: float = math.nan
    metered_band_kwh: float = math.nan  # to either side


@dataclass(frozen=True)
class Delay:
    """From the source to one junction, as the median over the water that it drew."""

    planned_s: float
    simulated_s: float
    metered_s: float = math.nan


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    finding: str


@dataclass(frozen=True)
class LossyPipe:
    factor: float  # true over rated loss
    band: float
    loss_w_per_mk: float
    rivals: list[str]  # pipes that the meters cannot tell from it


@dataclass
class NetworkFindings:
    total: Loss
    elements: dict[str, Loss]
    checks: list[Check]
    series_kw: dict[str, Array]  # total loss by step, for plots
    unexplained_kwh: float = math.nan  # what the meters miss, beyond the loss that the model explains
    unexplained_band_kwh: float = math.nan
    delays: dict[str, Delay] = field(default_factory=dict)
    lossy_pipes: dict[str, LossyPipe] = field(default_factory=dict)
    notes: list[Problem] = field(default_factory=list)


def plan_check(carrier: str, total: Loss, tolerance: float) -> Check:
    name, gap_kwh = f"planned {carrier} loss", total.planned_kwh - total.simulated_kwh
    if math.isnan(total.planned_kwh):
        return Check(name, total.simulated_kwh < 1e-6, "the plans assumed no loss")
    finding = f"{gap_kwh / max(total.simulated_kwh, 1e-9):+z.1%} against the simulation"
    passed = abs(gap_kwh) <= tolerance * total.simulated_kwh + 1e-6
    return Check(name, passed, f"{finding}; the tolerance is {100 * tolerance:g} %")


def unexplained_check(carrier: str, unexplained_kwh: float, band_kwh: float) -> Check:
    finding = f"{unexplained_kwh:z,.1f} kWh; the meters' accuracy allows ±{band_kwh:,.1f}"
    return Check(f"unexplained {carrier}", abs(unexplained_kwh) <= band_kwh + 1e-6, finding)
