"""What a page opens with."""

from collections import Counter

import numpy as np

from equiwatt.report.equilibrium import equilibrium, market_cards
from equiwatt.report.markup import (
    Html,
    Verdict,
    amount,
    card,
    columns,
    counted,
    duration,
    folded,
    joined,
    note,
    notice,
    number,
    panel,
    percent,
    section,
    table,
    tag,
)
from equiwatt.report.metered import metered_losses
from equiwatt.report.plots import chart, figure, series
from equiwatt.report.scripted import scripted_faults, scripted_faults_in_short
from equiwatt.report.stored import StoredRun
from equiwatt.report.tariff import tariff_cards, tariff_figures
from equiwatt.results.summary import BALANCE_TOLERANCES
from equiwatt.results.wording import left_in_words
from equiwatt.scenarios.messages import Json

_LOSS_TOLERANCES = {"electric": 0.05, "heat": 0.03}  # the defaults of `validate run`
_NETWORKS = {"electric": "feeder", "heat": "heat_network"}
_NOTICEABLE = 0.05  # kWh or K·h; less is shown as 0.0
_MOST_BARS = 12


def answers(run: StoredRun) -> Html:
    summary = run.summary
    cards = [
        equilibrium(run),
        _limits(run),
        _comfort(run),
        _fallbacks(summary),
        *(_loss(run, carrier) for carrier in _NETWORKS),
        _grid(summary),
        _sensors(run),
    ]
    parts = (
        tariff_cards(summary),
        tag("div", *cards, class_="cards"),
        tariff_figures(run),
        columns(_earnings(summary), _payoff_bars(summary)),
        market_cards(run),
        scripted_faults(run),
    )
    return section("answers", "Answers", _alarms(summary), *parts, _fallback_causes(run), _warnings(summary))


def _alarms(summary: Json) -> Html:
    """What puts the other answers in doubt."""
    texts = [
        f"The {name} balance does not close: it is off by {percent(error, 4)} of its turnover."
        for name, error in summary["balance_error"].items()
        if error is None or error > BALANCE_TOLERANCES[name]
    ]
    if steps := summary["diverged_steps"]:
        texts.append(
            f"The power flow had no solution in {counted(steps, 'step')}: losses and import omit them."
        )
    return joined(notice("bad", text) for text in texts)


def _limits(run: StoredRun) -> Html:
    if not run.header["layouts"] and not run.summary["violations"].get("connection"):
        return card("Network limits", "No network", "The site has neither a feeder nor a heat network.")
    names = {"line": "loading"}
    broken = {names.get(kind, kind): steps for kind, steps in run.summary["violations"].items() if steps}
    details = [
        f"{kind.capitalize()}: {counted(steps, 'step')}, {duration(steps * run.step_s)}"
        for kind, steps in broken.items()
    ]
    if "feeder" in run.header["layouts"]:
        feeder = run.table("feeder", run.whole)
        low, high = np.fmin.reduce(feeder["v_min_pu"]), np.fmax.reduce(feeder["v_max_pu"])
        details.append(f"Voltage {number(low, 3)} to {number(high, 3)} pu.")
        if "max_unbalance_percent" in feeder:
            details.append(
                f"Unbalance up to {percent(np.fmax.reduce(feeder['max_unbalance_percent']) / 100, 1)}."
            )
        if (loading := np.fmax.reduce(feeder["max_loading_percent"])) >= 0.5:  # some feeders have no ratings
            details.append(f"Loading up to {percent(loading / 100, 0)}.")
    elif not broken:
        details.append("Supply temperature and pressure stayed within them.")
    return card(
        "Network limits", "Broken" if broken else "Kept", *details, verdict="bad" if broken else "good"
    )


def _comfort(run: StoredRun) -> Html:
    unmet_kwh, comfort = run.summary["unmet_heat_kwh"], run.summary["discomfort"]
    cold, warm = comfort["too_cold_kh"], comfort["too_warm_kh"]
    rooms = f"Rooms {amount(cold, 'K·h')} too cold, {amount(warm, 'K·h')} too warm."
    if not cold + warm:
        has_rooms = any(own["kind"] == "building" for own in run.devices.values())
        rooms = "Rooms stayed in their band." if has_rooms else ""
    given_up = f"{amount(comfort['curtailed_kwh'], 'kWh')} of demand given up."
    lacked_kwh = run.summary.get("cars", {}).get("lacked_kwh", 0.0)
    if "cars" in run.summary:
        given_up += f" Cars left {amount(lacked_kwh, 'kWh')} short." if lacked_kwh else " No car left short."
    verdict: Verdict = "warn" if max(unmet_kwh, cold, warm, lacked_kwh) >= _NOTICEABLE else "good"
    return card(
        "Unmet heat and discomfort", f"{amount(unmet_kwh, 'kWh')} unmet", rooms, given_up, verdict=verdict
    )


def _fallbacks(summary: Json) -> Html:
    count, times_s = summary["fallback_intervals"], summary["replan_s"]
    value = f"{count:,} of {counted(summary['intervals'], 'interval')}" if count else "None"
    details = [
        f"A game took {number(times_s['median'], 2)}\u00a0s, at most {number(times_s['max'], 2)}\u00a0s."
    ]
    if events := summary["event_replans"]:
        details.append(f"{counted(events, 'game')} called by events.")
    if overruns := summary["overruns"]:
        details.append(f"{counted(overruns, 'step')} behind the wall clock.")
    return card("Fallbacks", value, *details, verdict="warn" if count or overruns else "good")


def _loss(run: StoredRun, carrier: str) -> Html:
    label = f"{carrier.capitalize()} loss, simulated"
    if _NETWORKS[carrier] not in run.header["layouts"]:
        return card(f"{carrier.capitalize()} loss", f"No {_NETWORKS[carrier].replace('_', ' ')}")
    planned, simulated = (run.summary[f"{carrier}_loss_kwh"][key] for key in ("planned", "simulated"))
    gap = (planned - simulated) / simulated if simulated else 0.0
    plan = f"Planned {amount(planned, 'kWh')} ({'+' * (gap >= 0.0005)}{percent(gap)})."
    metered, agrees = _metered(run, carrier)
    verdict: Verdict = "good" if agrees and abs(gap) <= _LOSS_TOLERANCES[carrier] else "warn"
    return card(
        label, amount(simulated, "kWh"), plan if planned else "None planned.", metered, verdict=verdict
    )


def _metered(run: StoredRun, carrier: str) -> tuple[str, bool]:
    """In words, and whether the model explains it."""
    if not (loss := metered_losses(run.folder).get(carrier)):
        return "Not metered.", True
    text = f"Metered {number(loss.loss_kwh)} ± {amount(loss.band_kwh, 'kWh')}"
    if loss.intervals != run.reader.intervals:
        text += f" in the first {counted(loss.intervals, 'interval')}"
    return text + ("." if loss.explained else ", which the ratings do not explain."), loss.explained


def _grid(summary: Json) -> Html:
    energy = f"{amount(summary['import_kwh'], 'kWh')} in, {amount(summary['export_kwh'], 'kWh')} out."
    value = f"{amount(summary['peak_import_kw'], 'kW')} · {amount(summary['co2_kg'], 'kg')}"
    return card("Peak import · CO₂", value, f"Grid: {energy}", f"Gas: {amount(summary['gas_kwh'], 'kWh')}.")


def _sensors(run: StoredRun) -> Html:
    summary = run.summary
    counts, faulty = summary["readings"], len(summary["faulty_sensors"])
    if not (total := sum(counts.values())):
        return card("Sensors", "Ideal", "The controller read every signal exactly.")
    share = np.floor(1000 * counts["good"] / total) / 1000  # so that 100 % means all
    bad = f"{counts['rejected']:,} rejected and {counts['stale']:,} stale, from {counted(faulty, 'sensor')}."
    details = f"Of {counted(total, 'reading')}.", bad if faulty else "", scripted_faults_in_short(run)
    return card("Sensors", f"{percent(share)} good", *details, verdict="warn" if faulty else "good")


def _earnings(summary: Json) -> Html:
    keys, currency = ("money", "benefit", "payoffs"), summary["currency"]
    digits = 2 if sum(abs(value) for key in keys for value in summary[key].values()) < 50_000 else 0
    rows = [(party, *(number(summary[key][party], digits) for key in keys)) for party in summary["payoffs"]]
    total = ("All (welfare)", *(number(sum(summary[key].values()), digits) for key in keys))
    outside = ", ".join(f"{payee} {number(paid, digits)}" for payee, paid in summary["paid_outside"].items())
    left = summary["left_in_stores"]["worth"]
    return panel(
        f"Who earned what, in {currency}",
        table(("Party", "Money", "Benefit", "Payoff"), rows, total=total, most=7),
        note("Payoff is money plus benefit: the worth of the energy used, less discomfort."),
        note(f"Paid outside the site: {outside}."),
        note(f"The stores {left_in_words(left, currency)}." if abs(left) >= 0.005 else ""),
    )


def _payoff_bars(summary: Json) -> Html:
    def bars(key: str) -> Json:
        values = summary[key]
        largest = set(sorted(values, key=lambda party: -abs(values[party] or 0))[:_MOST_BARS])
        names = [party for party in values if party in largest]
        line = series(key.removesuffix("s"), [values[party] for party in names], "bars")
        return chart(summary["currency"], [line], categories=names, across=True)

    title = "Payoffs" if len(summary["payoffs"]) <= _MOST_BARS else f"The {_MOST_BARS} largest payoffs"
    return figure(title, {"Payoff": bars("payoffs"), "Money": bars("money"), "Benefit": bars("benefit")})


def _fallback_causes(run: StoredRun) -> Html:
    decisions, rules = run.decisions, {"last_plan": "last plan", "safe_rule": "safe rules"}
    failed = [
        row
        for row in zip(*(decisions[key] for key in ("fallback", "cause", "time_s")), strict=True)
        if row[0]
    ]
    counts = Counter(row[:2] for row in failed)
    first_s = {row[:2]: row[2] for row in reversed(failed)}
    rows = [(run.local(first_s[key]), rules[key[0]], key[1], f"{n:,}") for key, n in counts.most_common(50)]
    causes = table(("First", "Followed", "Cause", "Games"), rows, text=(0, 1, 2))
    rest = note(
        f"The table decisions has {len(counts) - len(rows):,} more." if len(counts) > len(rows) else ""
    )
    return panel("Why games failed", causes, rest) if rows else Html()


def _warnings(summary: Json) -> Html:
    items = [tag("li", warning) for warning in summary["warnings"]]
    return folded(counted(len(items), "warning"), tag("ul", *items)) if items else Html()
