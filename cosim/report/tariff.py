"""What the market changed against the tariff: in all, for whom, and for the feeder."""

from equiwatt.report.markup import (
    Html,
    amount,
    card,
    columns,
    counted,
    joined,
    notice,
    number,
    percent,
    tag,
)
from equiwatt.report.plots import GREY, PLANNED, chart, figure, series
from equiwatt.report.stored import StoredRun
from equiwatt.results.against_tariff import DOCUMENT, SUBFOLDER, gains_by_side, losses
from equiwatt.results.certificates import named_amounts
from equiwatt.results.store.schema import DATABASE
from equiwatt.scenarios.messages import Json

_MOST_BARS = 60
_PAYEES = {"grid": "to the grid", "gas": "for gas", "upkeep": "for upkeep"}


def tariff_cards(summary: Json) -> Html:
    if not (against := summary[DOCUMENT]):
        return Html()
    currency, (operators, others) = summary["currency"], gains_by_side(against)
    cards = (
        _site(against, currency),
        _side("The operator", "operators", operators, summary),
        _side("The other party", "other parties", others, summary),
        _feeder(against),
    )
    lead = notice("", tag("b", "Against the tariff,"), f" {_in_short(against, currency)}")
    return joined([lead, _doubts(against), tag("div", *cards, class_="cards")])


def tariff_figures(run: StoredRun) -> Html:
    if not (against := run.summary[DOCUMENT]):
        return Html()
    return columns(_imports(run), _gains(against, run.summary["currency"]))


def _in_short(against: Json, currency: str) -> str:
    total, lost = sum(against["gains"].values()), losses(against["gains"])
    ours, theirs = (amount(against[run]["peak_import_kw"], "kW") for run in ("market", "tariff"))
    who = f"{len(lost):,} of the {len(against['gains']):,} parties" if lost else "nobody"
    change = f"{number(abs(total), 2)}\u00a0{currency} {'worse' if total < 0 else 'better'} off"
    peak = f"The peak import was {ours} in place of {theirs}."
    return f"the market left the site {change}, and {who} worse off. {peak}"


def _doubts(against: Json) -> Html:
    if not (count := against["tariff"]["fallback_intervals"]):
        return Html()
    return notice("warn", f"The run under the tariffs fell back in {counted(count, 'interval')}.")


def _signed(money: float, currency: str = "") -> str:
    return f"{'+' * (money >= 0.005)}{number(money, 2)}\u00a0{currency}".rstrip("\u00a0")


def _site(against: Json, currency: str) -> Html:
    ours, theirs = against["market"], against["tariff"]
    paid = {payee: ours["paid_outside"][payee] - theirs["paid_outside"][payee] for payee in _PAYEES}
    more = [
        f"{number(abs(money), 2)} {'more' if money > 0 else 'less'} {_PAYEES[payee]}"
        for payee, money in paid.items()
        if abs(money) >= 0.005
    ]
    return card(
        "The whole site gained",
        _signed(sum(against["gains"].values()), currency),
        f"It paid {', '.join(more)}." if more else "It paid the same to the outside.",
        f"Energy left in stores counts {_signed(ours['left_in_stores'] - theirs['left_in_stores'])}.",
    )


def _side(one: str, many: str, gains: dict[str, float], summary: Json) -> Html:
    if not gains:
        return Html()
    label, currency = f"{one}, {next(iter(gains))}, gained", summary["currency"]
    payoffs = summary[DOCUMENT]["tariff"]["payoffs"], summary["payoffs"]
    details = [f"Payoff {' → '.join(number(sum(run[party] for party in gains), 2) for run in payoffs)}."]
    if len(gains) > 1:
        label = f"The {len(gains):,} {many} gained"
        details.append(f"Each gained {_signed(min(gains.values()))} to {_signed(max(gains.values()))}.")
    if lost := losses(gains):
        details.append(f"Worse off: {named_amounts(lost, currency)}.")
    elif len(gains) > 1:
        details.append("None is worse off.")
    return card(label, _signed(sum(gains.values()), currency), *details, verdict="warn" if lost else "")


def _feeder(against: Json) -> Html:
    ours, theirs = against["market"], against["tariff"]
    details = []
    if (theirs.get("max_loading_percent") or 0) >= 0.5:  # some feeders have no ratings
        loadings = (percent((run["max_loading_percent"] or 0) / 100, 0) for run in (theirs, ours))
        details.append(f"Loading {' → '.join(loadings)}.")
    if "v_min_pu" in ours:
        details.append(
            f"Lowest voltage {number(theirs['v_min_pu'], 3)} → {number(ours['v_min_pu'], 3)}\u00a0pu."
        )
        details.append(
            f"Loss {number(theirs['electric_loss_kwh'])} → {amount(ours['electric_loss_kwh'], 'kWh')}."
        )
    if theirs["violations"] or ours["violations"]:
        details.append(f"Limits broken in {theirs['violations']:,} → {counted(ours['violations'], 'step')}.")
    peaks = f"{number(theirs['peak_import_kw'], 0)} → {number(ours['peak_import_kw'], 0)}\u00a0kW"
    return card("Peak import, tariff → market", peaks, *details)


def _imports(run: StoredRun) -> Html:
    """Nothing if the run has been parted from its subfolder."""
    if not (run.folder / SUBFOLDER / DATABASE).is_file():
        return Html()
    lines = [
        series(name, each.table("feeder", run.whole, ["grid_kw"])["grid_kw"], colour=colour)
        for name, each, colour in (
            ("tariff", StoredRun(run.folder / SUBFOLDER), GREY),
            ("market", run, PLANNED),
        )
    ]
    caption = f"The run under the tariff has a report of its own, in the subfolder {SUBFOLDER}."
    view = chart("kW imported", lines, from_zero=True)
    return figure("Import with and without the market", {"": view}, caption, time=run.axis(run.whole))


def _gains(against: Json, currency: str) -> Html:
    def bars(gains: dict[str, float]) -> Json:
        largest = set(sorted(gains, key=lambda party: -abs(gains[party]))[:_MOST_BARS])
        names = [party for party in gains if party in largest]
        line = series("gain", [gains[party] for party in names], "bars")
        return chart(f"gain, {currency}", [line] if names else [], categories=names)

    caption = "A gain is the change in a party's payoff, and in the worth of what it has left in stores."
    if len(against["gains"]) > _MOST_BARS:
        caption += f" The {_MOST_BARS} largest are shown."
    views = {"Without operators": bars(gains_by_side(against)[1]), "All": bars(against["gains"])}
    return figure("Who gained from the market", views, caption)
