"""A run's validation in words and tables, for the terminal and the page alike."""

import math

from equiwatt.results.plain import number
from equiwatt.studies.validation.findings import Check, Loss, NetworkFindings

Table = tuple[list[str], list[list[str]]]  # headers and rows

_TITLES = {"electric": "Electric loss, kWh", "heat": "Heat loss, kWh"}
CLOSED_FORMS = {
    "electric": "The closed form is P²·R/U² at rated voltage, without reactive power or iron loss.",
    "heat": "The closed form is for the supply pipe alone, at the run's mean flow; the others are of both.",
}


def check_table(checks: list[Check]) -> Table:
    return ["check", "", "finding"], [[c.name, "passed" if c.passed else "FAILED", c.finding] for c in checks]


def by_size(findings: NetworkFindings) -> list[str]:
    """The elements, lossy pipes first and then by their simulated loss."""
    losses = findings.elements
    return sorted(losses, key=lambda name: (name not in findings.lossy_pipes, -losses[name].simulated_kwh))


def loss_table(carrier: str, findings: NetworkFindings, most: int | None = None) -> Table:
    names = by_size(findings)
    rows = [[name, *_cells(findings.elements[name])] for name in names[:most]]
    if len(rows) < len(names):
        rows.append([f"{len(names) - len(rows)} more", "", "", "", ""])
    rows.append(["total", *_cells(findings.total)])
    return [_TITLES[carrier], "planned", "closed form", "simulated", "metered"], rows


def delay_table(findings: NetworkFindings, most: int | None = None) -> Table:
    delays = sorted(findings.delays.items(), key=lambda item: -item[1].simulated_s)
    rows = [
        [name, *(number(seconds / 60, 1) for seconds in (d.planned_s, d.simulated_s, d.metered_s))]
        for name, d in delays[:most]
    ]
    if len(rows) < len(delays):
        rows.append([f"{len(delays) - len(rows)} more", "", "", ""])
    return ["Delay, min", "planned", "simulated", "metered"], rows


def _cells(loss: Loss) -> list[str]:
    metered = number(loss.metered_kwh)
    if not math.isnan(loss.metered_kwh):
        metered += f" ± {number(loss.metered_band_kwh)}"
    return [*map(number, (loss.planned_kwh, loss.closed_form_kwh, loss.simulated_kwh)), metered]
