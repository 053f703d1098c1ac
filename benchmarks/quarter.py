"""`quarter` on the 15th of every month, against the tariff. About 20 minutes.

Give dates, such as 2025-03-30, for other days, and KEY=VALUE to change the case.
"""

import sys
import tempfile

from common import print_table

import equiwatt
from equiwatt.world.checking import checked_site

HEADER = [
    "day",
    "fallbacks",
    "steps in violation",
    "planned electric loss",
    "planned heat loss",
    "`max_money_regret`",
    "utility gains, EUR",
    "homes gain, EUR",
    "least of a home",
    "peak import, kW",
    "under the tariff",
    "`leader_payoff`",
    "`payoff_at_caps`",
    "above the caps in money",
]


def day(date: str, changes: list[str]) -> tuple:
    with tempfile.TemporaryDirectory() as folder:
        site = checked_site("quarter", [*changes, f"time.start={date}T00:00"])
        summary = equiwatt.run(site, folder, progress=False).summary
    against, plans = summary["against_tariff"], summary["daily_plans"]
    homes = [gain for party, gain in against["gains"].items() if party != "utility"]
    losses = (summary[f"{network}_loss_kwh"] for network in ("electric", "heat"))
    return (
        date,
        summary["fallback_intervals"],
        sum(summary["violations"].values()),
        *(f"{loss['planned'] / loss['simulated'] - 1:+.1%}" for loss in losses),
        f"{summary['max_money_regret']:.1e}",
        f"{against['gains']['utility']:.0f}",
        f"{sum(homes):.0f}",
        f"{min(homes):.2f}",
        *(f"{against[run]['peak_import_kw']:.0f}" for run in ("market", "tariff")),
        *(f"{plans[key]:,.0f}" for key in ("leader_payoff", "payoff_at_caps")),
        f"{(plans['leader_money'] - plans['money_at_caps']) / abs(plans['money_at_caps']):+.0%}",
    )


if __name__ == "__main__":
    changes = [argument for argument in sys.argv[1:] if "=" in argument]
    dates = [each for each in sys.argv[1:] if "=" not in each] or [f"2025-{m:02}-15" for m in range(1, 13)]
    print_table("A day of `quarter`", HEADER, (day(date, changes) for date in dates))
