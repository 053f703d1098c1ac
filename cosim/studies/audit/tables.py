"""An audit's figures as rows of text, for the terminal and the page."""

import math

from equiwatt.report.markup import amount, counted, duration, number, percent
from equiwatt.scenarios.text import some
from equiwatt.studies.audit.result import NetworkAudit

TITLES = {"electric": "Feeder", "heat": "Heat network"}
SUSPECT_HEADERS = ("suspect", "what", "or else", "further meter", "chance", "kWh")
Rows = list[tuple[str, ...]]


def balance_rows(network: NetworkAudit) -> Rows:
    """Each with its energy, and its share of what entered."""
    parts = {
        "entered the network": network.throughput_kwh,
        "measured loss": network.measured_loss_kwh,
        "technical loss": network.loss_kwh,
        "unexplained rest": network.unexplained_kwh,
        "its uncertainty": network.uncertainty_kwh,
    }
    return [(name, number(value), share_of(network, value)) for name, value in parts.items()]


def share_of(network: NetworkAudit, kwh: float) -> str:
    known = math.isfinite(kwh) and network.throughput_kwh > 0
    return percent(kwh / network.throughput_kwh if known else None, 2)


def suspect_rows(network: NetworkAudit) -> Rows:
    return [
        (
            one.place,
            one.what + " (too small for an alarm)" * one.minor,
            some(one.or_else, 5) or "–",
            one.next_meter or "–",
            percent(one.chance, 0),
            number(one.kwh),
        )
        for one in network.findings
    ]


def coverage(network: NetworkAudit) -> str:
    used = f"{counted(network.periods, 'period')} of {duration(network.period_s)}"
    text = f"From {used}; {network.periods_left_out:,} left out."
    if network.carrier == "heat":
        return f"{text} Averaging hides next to none of the loss, which is linear in the temperatures."
    if network.periods < 4 or not network.loss_kwh:
        return f"{text} They are too few to tell how much of the loss their averaging hides."
    hidden = f"{amount(network.averaging_kwh, 'kWh')} ({percent(network.averaging_kwh / network.loss_kwh)})"
    return f"{text} Averaging understates the technical loss by about {hidden}."
