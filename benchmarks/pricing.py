"""The four pricing methods against each other.

`methods` takes about a minute, and `bounds` and `days` a few each.
"""

import sys

from common import print_table, timed

import equiwatt

CASES = ("community", "park")
# The cases' own day, the same day of the next ten months, and the two hardest days that we know.
DAYS = [*(f"2025-{month:02}-15" for month in range(1, 12)), "2025-05-10", "2025-11-05"]
TIME_LIMIT = "30min"  # it is wall time, so on a busy machine the default would cut a proof short


def solved(case, method, day=DAYS[0], **market):
    market |= {"method": method, "exact_time_limit": TIME_LIMIT}
    overrides = {f"market.{key}": value for key, value in market.items()}
    solution, seconds = timed(equiwatt.solve, equiwatt.load(case, overrides | {"time.start": f"{day}T00:00"}))
    return solution.summary, seconds


def methods(case):
    solved(case, "fast")  # imports and caches are no part of any method
    results = {method: solved(case, method) for method in ("fast", "exact", "icoa", "bcoa")}
    bound, fast_s = results["exact"][0]["upper_bound"], results["fast"][1]
    for method, (summary, seconds) in results.items():
        payoff = summary["leader_payoff"]
        times = f"{seconds / fast_s:.0f}"
        yield f"`{case}`", f"`{method}`", f"{payoff:.1f}", f"{payoff / bound:.1%}", f"{seconds:.2f}", times


def bounds(case):
    """`fast` against a bound that is proven to 0.1 %."""
    (fast, _), (exact, seconds) = solved(case, "fast"), solved(case, "exact", exact_gap=0.0009)
    payoff, bound = fast["leader_payoff"], exact["upper_bound"]
    yield f"`{case}`", f"{payoff:.2f}", f"{bound:.2f}", f"{payoff / bound:.3%}", f"{seconds:.0f}"


def days(case):
    total_s = 0.0
    for day in DAYS:
        (fast, _), (exact, seconds) = solved(case, "fast", day), solved(case, "exact", day)
        bound, regret = exact["upper_bound"], max(fast["max_regret"], exact["max_regret"])
        share, gap = fast["leader_payoff"] / bound, 1 - exact["leader_payoff"] / bound
        total_s += seconds
        yield (
            f"`{case}`",
            day,
            f"{bound:.1f}",
            f"{share:.2%}",
            f"{gap:.2%}",
            f"{seconds:.0f}",
            f"{regret:.0e}",
        )
    yield f"`{case}`", "all", "", "", "", f"{total_s:.0f}", ""


TABLES = {
    "methods": (methods, ["case", "method", "leader's payoff", "of the bound", "CPU s", "× `fast`"]),
    "bounds": (bounds, ["case", "`fast`", "bound", "share", "CPU s of the proof"]),
    "days": (days, ["case", "day", "bound", "`fast` gets", "gap of `exact`", "its CPU s", "regret"]),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or TABLES:
        rows, header = TABLES[name]
        print_table(name, header, (row for case in CASES for row in rows(case)))
