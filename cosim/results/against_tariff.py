"""What a market changed, against a run of the same days under `tariff`."""

from collections.abc import Iterator

import numpy as np

from equiwatt.results.certificates import named_amounts
from equiwatt.results.plain import number
from equiwatt.results.store.reader import Reader
from equiwatt.results.store.settings import operators_of
from equiwatt.scenarios.messages import Json

DOCUMENT, SUBFOLDER = "against_tariff", "tariff"
_UNCHANGED = 0.005  # of the currency: less is shown as 0.00


def is_wanted(header: Json) -> bool:
    return bool(header["scenario"]["market"].get("compare_with_tariff")) and header["game"] != "tariff"


def missing_notes(reader: Reader) -> Iterator[str]:
    if reader.finished and is_wanted(reader.header) and not any(reader.documents(DOCUMENT)):
        yield (
            "market.compare_with_tariff: there is no finished run under the tariffs to compare with. "
            "`equiwatt run` and `equiwatt.run` make one, also on resuming, but not with a forecaster "
            "or simulators of your own"
        )


def changes(market: tuple[Reader, Json], tariff: tuple[Reader, Json]) -> Json:
    """The summary's `against_tariff`, from each run's reader and summary."""
    (reader, ours), (_, theirs) = market, tariff

    def wealth(summary: Json, party: str) -> float:
        return float(summary["payoffs"][party] + summary["left_by_party"][party])

    return {
        "gains": {party: wealth(ours, party) - wealth(theirs, party) for party in ours["payoffs"]},
        "operators": operators_of(reader.header),
        "market": _outcomes(*market),
        "tariff": _outcomes(*tariff),
    }


def _outcomes(reader: Reader, summary: Json) -> Json:
    outcomes = {key: summary[key] for key in ("payoffs", "paid_outside", "peak_import_kw", "co2_kg")} | {
        "left_in_stores": summary["left_in_stores"]["worth"],
        "electric_loss_kwh": summary["electric_loss_kwh"]["simulated"],
        "violations": sum(summary["violations"].values()),
        "fallback_intervals": summary["fallback_intervals"],
    }
    if "feeder" in reader.header["layouts"]:
        outcomes["max_loading_percent"] = reader.extreme("feeder", "max_loading_percent", np.fmax)
        outcomes["v_min_pu"] = reader.extreme("feeder", "v_min_pu", np.fmin)
    return outcomes


def gains_by_side(against: Json) -> tuple[dict[str, float], dict[str, float]]:
    """Of the operators, and of all other parties."""
    gains, operators = against["gains"], against["operators"]
    others = {party: gain for party, gain in gains.items() if party not in operators}
    return {party: gains[party] for party in operators}, others


def losses(gains: dict[str, float]) -> dict[str, float]:
    return {party: -gain for party, gain in gains.items() if gain <= -_UNCHANGED}


def signed(money: float, currency: str) -> str:
    return f"{money:+z,.2f} {currency}"


def tariff_facts(summary: Json) -> Iterator[tuple[str, str]]:
    """Lines of a summary in words."""
    if not (against := summary.get(DOCUMENT)):
        return
    currency, (operators, others) = summary["currency"], gains_by_side(against)
    sides = {"in all": against["gains"], f"for {', '.join(operators)}": operators, "for the others": others}
    sums = (f"{signed(sum(gains.values()), currency)} {side}" for side, gains in sides.items() if gains)
    yield "Against the tariff", ", ".join(sums)
    lost = losses(against["gains"])
    yield "", f"worse off: {named_amounts(lost, currency)}" if lost else "nobody is worse off"
    ours, theirs = (number(against[run]["peak_import_kw"], 1) for run in ("market", "tariff"))
    yield "", f"peak import {ours} kW in place of {theirs} kW"
