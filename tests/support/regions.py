"""Small sites for the region game, and accounts of a plan that share no code with it."""

import numpy as np
from support.sites import small_site
from support.windows import first_plan

from equiwatt.inputs.load import bundled_cases

FEEDER = {"file": str(bundled_cases()["region"].with_name("region_feeder.json"))}


def region_site(parties, devices, *overrides, rules=None, **sections):
    """`parties` maps each operator to its consumers. Four even hours at 1.0 and 0.4, by default."""
    roles = {operator: {"role": "operator"} for operator in parties}
    for operator, consumers in parties.items():
        roles |= {name: {"role": "consumer", "operator": operator} for name in consumers}
    sections = {
        "time": {"interval": "1h", "step": "1h", "horizon": "4h"},
        "tariffs": {"grid_buy": 1.0, "grid_sell": 0.4, "gas": 0.2, "heat": 0.3},
        "market": {"game": "region", "region": {"disturber": None} | (rules or {})},
    } | sections
    return small_site(*overrides, parties=roles, devices=devices, **sections)


def solved(*arguments, **keywords):
    return first_plan(region_site(*arguments, **keywords))


def load(owner, demand_kw, **keys):
    return {"kind": "electric_load", "owner": owner, "demand_kw": demand_kw} | keys


def heat_load(owner, demand_kw, **keys):
    return {"kind": "heat_load", "owner": owner, "demand_kw": demand_kw} | keys


def pv(owner, available_kw, **keys):
    return {"kind": "pv", "owner": owner, "p_max_kw": 1000, "available_kw": available_kw} | keys


def generator(owner, cost, **keys):
    """At `cost` a kWh, with gas at 0.2."""
    return {
        "kind": "chp",
        "owner": owner,
        "p_max_kw": 2000,
        "efficiency": 0.2 / cost,
        "heat_recovery": 0,
    } | keys


def boiler(owner, cost, **keys):
    return {"kind": "gas_boiler", "owner": owner, "heat_max_kw": 1000, "efficiency": 0.2 / cost} | keys


def random_site(seed, *overrides):
    """A thin market: three communities of three users, over four hours."""
    rng = np.random.default_rng(seed)

    def curve(low, high):
        return {"daily": {f"0{hour}:00": float(rng.uniform(low, high)) for hour in range(4)}}

    parties = {f"op{number}": [f"user{number}{user}" for user in "abc"] for number in (1, 2, 3)}
    devices = {}
    for number, (operator, users) in enumerate(parties.items(), 1):
        mode = str(rng.choice(["follow_heat", "follow_power", "free"]))
        chp = {
            "kind": "chp",
            "p_max_kw": float(rng.uniform(50, 400)),
            "efficiency": float(rng.uniform(0.3, 0.45)),
        }
        devices[f"chp{number}"] = chp | {"owner": operator, "bus": f"hub{number}", "mode": mode}
        devices[f"boiler{number}"] = boiler(operator, float(rng.uniform(0.21, 0.3)))
        for user in users:
            bus = f"users{number}"
            devices[f"{user}_load"] = load(
                user, curve(20, 150), bus=bus, shiftable_share=0.3, value_per_kwh=1.5
            )
            devices[f"{user}_heat"] = heat_load(user, curve(10, 80), value_per_kwh=0.4)
        devices[f"pv{number}"] = pv(users[0], curve(0, 400), bus=f"users{number}")
    tariffs = {"grid_buy": curve(0.5, 1.4), "grid_sell": curve(-0.1, 0.4), "gas": 0.2, "heat": 0.3}
    return region_site(
        parties, devices, *overrides, feeder=FEEDER, tariffs=tariffs, rules={"alliances": {"count": 2}}
    )


def flow_kw(scenario, plan, flow, *owners):
    return sum((plan.schedules[name][flow] for name in scenario.devices_of(*owners)), 0.0 * plan.edges_s[1:])


def traded_kw(plan, party, carrier):
    """Sent less received."""
    return sum(
        (trade.seller == party) * trade.sent_kw - (trade.buyer == party) * trade.received_kw
        for trade in plan.trades
        if trade.carrier == carrier
    )


def arrivals_kw(edges_s, kept_kw, delay_s):
    """Mean power in each step, of a flow that left `delay_s` earlier, counted second by second."""
    leaving_kw = np.repeat(kept_kw, np.diff(edges_s))
    arriving_kw = np.concatenate([np.zeros(round(delay_s)), leaving_kw])[: len(leaving_kw)]
    return np.add.reduceat(arriving_kw, edges_s[:-1] - edges_s[0]) / np.diff(edges_s)


def community_payoff(scenario, plan, operator):
    return sum(money for party, money in plan.payoffs.items() if scenario.operator_of(party) == operator)
