"""From the users' equilibrium to a plan for the whole site."""

from dataclasses import asdict

import numpy as np

from equiwatt.controllers.games.industry.background import Schedules, is_played, plan_supply
from equiwatt.controllers.games.industry.certificate import Valuation, value_choices
from equiwatt.controllers.games.industry.equilibrium import find_equilibrium
from equiwatt.controllers.games.industry.history import History
from equiwatt.controllers.games.industry.mixed_strategy import claims_of
from equiwatt.controllers.games.industry.users import Users
from equiwatt.controllers.pricing.certificate import hand_over
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array, Json, Plan, Supply
from equiwatt.scenarios.spec.devices import Load

_NAMED = 8  # devices that a note lists


class IndustryGame:
    """The consumers play against each other. The host applies its price rule, and serves them."""

    def __init__(self, history: History) -> None:
        self.history = history

    def play(self, window: Window) -> Plan:
        scenario, host = window.scenario, window.scenario.host
        users = Users(window, scenario.market.industry, self.history)
        choices, effort = find_equilibrium(users)
        found = value_choices(users, choices)

        schedules = users.schedules(choices)
        users_kw = np.sum([schedule["p_kw"] for schedule in schedules.values()], axis=0)
        own, supply = plan_supply(window, schedules, users.names)
        if window.models_folder is not None or window.problems is not None:
            hand_over(window, claims_of(found.plans, choices), {host: supply})
        payoffs = {player.name: supply.values.payoff(player) for player in supply.players}
        payoffs[host] += float(found.bills.sum())

        supplies, regrets = [], dict(zip(users.names, found.regrets.tolist(), strict=True))
        for user in users.names:
            supplies.append(Supply(user, "electricity", host, found.buy_price, found.sell_price))
            supplies.append(Supply(user, "heat", host, found.heat_price, found.heat_price))
        return Plan(
            window.edges_s,
            schedules | own,
            supplies=supplies,
            prices={
                "electricity_to_users": found.buy_price,
                "electricity_from_users": found.sell_price,
                "heat_to_users": found.heat_price,
            },
            payoffs=payoffs | dict(zip(users.names, found.payoffs.sum(axis=1).tolist(), strict=True)),
            regrets=regrets,
            money_regrets=dict(zip(users.names, found.gains.tolist(), strict=True)),
            money_regret_shares=dict(regrets),  # nothing steers this game
            details=asdict(effort) | _details(found, users_kw, own),
            memory=users.heat_price.memory(users.heat_kw(choices)),
        )


def _notes(found: Valuation) -> list[str]:
    devices = {name: device for owned in found.users.devices.values() for name, device in owned.items()}
    notes = []
    if not found.is_equilibrium:
        notes.append(
            "This is not an equilibrium: the best responses cycle, or ran out of market.industry.max_rounds. "
            f"The choices of least regret stand, with a regret of up to {found.regrets.max():.1e}."
        )
    if not any(isinstance(device, Load) and device.curtailable_share for device in devices.values()):
        notes.append("No consumer's load has a curtailable_share, so the industry game only sets the prices.")
    if aside := [name for name, device in devices.items() if not is_played(device)]:
        more = f" and {len(aside) - _NAMED} more" if len(aside) > _NAMED else ""
        notes.append(
            "The industry game chooses only how far loads are curtailed. Shifting and the consumers' other "
            f"devices are planned against the tariffs: {', '.join(aside[:_NAMED])}{more}."
        )
    return notes


def _details(found: Valuation, users_kw: Array, supply: Schedules) -> Json:
    users, window = found.users, found.users.window
    made_kw = -np.sum([np.zeros(window.steps), *(s["heat_kw"] for s in supply.values())], axis=0)
    loads_kw = {
        "net electricity": users_kw,
        "heat used": users.heat_kw(found.choices).sum(axis=0),
        "heat made": made_kw,
    }
    utility_per_h = {"all users": found.payoffs.sum(axis=0) / window.hours}
    electric, heat = users.intervals(found.choices)
    return {
        "equilibrium": found.is_equilibrium,
        "notes": _notes(found),
        "electric_intervals": dict(zip(users.names, electric.tolist(), strict=True)),
        "heat_intervals": dict(zip(users.names, heat.tolist(), strict=True)),
        "plots": [
            _plot("The users' loads, and the heat made ahead of them", "kW", loads_kw),
            _plot("Expected utility", f"{window.scenario.currency}/h", utility_per_h),
        ],
    }


def _plot(title: str, unit: str, series: dict[str, Array]) -> Json:
    lists = {name: values.tolist() for name, values in series.items()}
    return {"title": title, "x_label": "time", "y_label": unit, "kind": "lines", "series": lists}
