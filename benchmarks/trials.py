"""What the findings scripts share: the days and seeds on which a finding is tried, and how it is judged."""

import argparse
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import yaml
from common import print_table
from scipy import stats

import equiwatt
from equiwatt.controllers.rolling import RollingController
from equiwatt.scenarios.messages import Plan

FIRST_DAY = date(2025, 1, 15)
RESOLUTION = 1e-3  # of a payoff: plans are equilibria to about this, so a smaller change says nothing
Overrides = Mapping[str, Any]


def trial_parser(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--trials", type=int, default=10, help="days of the year, each with its own seed")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    return parser


def given(arguments: argparse.Namespace) -> dict[str, Any]:
    """The overrides of `--set`."""
    pairs = (setting.partition("=") for setting in arguments.set)
    return {key: yaml.safe_load(value) for key, _, value in pairs}


def trials(arguments: argparse.Namespace) -> list[dict[str, Any]]:
    """The overrides of each trial. The days are spread evenly over a year."""
    if arguments.trials < 2:
        raise SystemExit("--trials must be at least 2, or there is no spread")
    days = [FIRST_DAY + timedelta(365 // arguments.trials * number) for number in range(arguments.trials)]
    return [
        {"seed": seed, "time.start": f"{day}T00:00"} | given(arguments) for seed, day in enumerate(days, 1)
    ]


def solved(scenario: str, *overrides: Overrides) -> Plan:
    site = equiwatt.load(scenario, {key: value for each in overrides for key, value in each.items()})
    return RollingController(site).plan(site.scenario.time.start_s)


def changes(before: Sequence[float], after: Sequence[float]) -> np.ndarray:
    """Each trial's, as a share of the mean size before, so that a payoff near zero does not
    drown the rest."""
    return (np.array(after) - before) / np.abs(before).mean()


@dataclass(frozen=True)
class Finding:
    """A change that a paper reports, and ours in each trial. All are shares."""

    claim: str
    ours: np.ndarray
    paper: float | str  # its size, or "rises" or "falls" if it prints none
    resolution: float = RESOLUTION

    @property
    def margin(self) -> float:
        """Half the width of the mean's 95 % confidence interval, by Student's t."""
        return float(stats.t.ppf(0.975, len(self.ours) - 1) * stats.sem(self.ours))

    @property
    def verdict(self) -> str:
        """It holds if the whole interval lies on the paper's side, beyond the resolution. It does not if the
        interval lies as clearly on the other side, or rules out even a tenth of the paper's change.
        """
        size = 0.0 if isinstance(self.paper, str) else abs(self.paper)
        falls = self.paper == "falls" if isinstance(self.paper, str) else self.paper < 0
        mean = -self.ours.mean() if falls else self.ours.mean()
        if mean - self.margin > self.resolution:
            return "holds"
        if mean + self.margin + self.resolution < size / 10:
            return "does not hold"
        return "too small to tell"


def print_findings(title: str, findings: Iterable[Finding], digits: int = 1) -> None:
    def percent(share: float, sign: str = "+") -> str:
        return f"{100 * share:{sign}z.{digits}f}".replace("-", "−")

    rows = (
        [
            each.claim,
            each.paper if isinstance(each.paper, str) else f"{percent(each.paper)} %",
            f"{percent(each.ours.mean())} ± {percent(each.margin, '')} %",
            f"{percent(each.ours.min())} to {percent(each.ours.max())} %",
            each.verdict,
        ]
        for each in findings
    )
    print_table(title, ["change in", "in the paper", "here", "range of the days", "verdict"], rows)


def print_regret(plans: Iterable[Plan]) -> None:
    shares = [max(plan.money_regret_shares.values()) for plan in plans]
    print(f"\nThe largest regret in money of these {len(shares)} plans is {max(shares):.0e}.", flush=True)
