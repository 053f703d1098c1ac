"""The finding of Liu et al. 2024, tried on ten days: what heaters and heat curtailment change."""

from trials import Finding, changes, print_findings, print_regret, solved, trial_parser, trials

PAPER = {"users": (229.3, 282.8), "operator": (110.6, 86.21)}  # Table 2, models 1 and 2
PAYOFFS = {"the users' payoff": ["users"], "the operator's payoff": ["operator"], "their sum": list(PAPER)}


def main():
    days = trials(trial_parser(__doc__).parse_args())
    models = [[solved("community", day, {"market.community.model": n}) for day in days] for n in (1, 2)]
    findings = []
    for claim, parties in PAYOFFS.items():
        ours = [[sum(plan.payoffs[party] for party in parties) for plan in plans] for plans in models]
        first, second = (sum(PAPER[party][model] for party in parties) for model in (0, 1))
        findings.append(Finding(claim, changes(*ours), second / first - 1))
    prices = [[plan.prices["heat"].mean() for plan in plans] for plans in models]
    findings.append(Finding("the mean heat price", changes(*prices), "falls"))
    print_findings("From model 1 to model 2 (Table 2)", findings)
    print_regret(plan for plans in models for plan in plans)


if __name__ == "__main__":
    main()
