"""A constraint and a cost of your own, added to the Pyomo block of one party in the `community` case.

python examples/own_constraint.py
"""

import pyomo.environ as pyo

import equiwatt


def evening_reserve_and_peak_charge(party: pyo.Block) -> None:
    battery = party.device["battery"]

    @party.Constraint(party.steps)
    def evening_reserve(_, t):
        return battery.soc[t] >= 0.7 if party.starts[t].hour == 20 else pyo.Constraint.Skip

    party.peak_kw = pyo.Var(bounds=(0, 1000))
    party.under_peak = pyo.Constraint(party.steps, rule=lambda _, t: party.p_kw[t] <= party.peak_kw)
    party.peak_charge = pyo.Objective(expr=0.3 * party.peak_kw)


def main():
    solution = equiwatt.solve("community", extend={"users": evening_reserve_and_peak_charge})

    model = solution.pyomo("users")
    pyo.SolverFactory("scip_direct").solve(model)
    print(f"Peak: {model.party['users'].peak_kw.value:.1f} kW. Regret: {solution.summary['max_regret']:.0e}")
    return solution


if __name__ == "__main__":
    main()
