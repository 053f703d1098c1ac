"""The body of a run's page."""

from equiwatt.report.markup import Html, heading, joined, number, panel, section, table
from equiwatt.report.stored import StoredRun


def run_body(run: StoredRun) -> Html:
    summary = run.summary
    rows = [
        (party, *(number(summary[key][party], 2) for key in ("money", "benefit", "payoffs")))
        for party in summary["payoffs"]
    ]
    earnings = panel("Who earned what", table((summary["currency"], "money", "benefit", "payoff"), rows))
    return joined([heading(run.title), section("answers", "Answers", earnings)])
