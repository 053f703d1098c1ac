"""The largest planning model that is built."""

from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.spec.scenario import Scenario

MOST_STEPS = 40_000  # a year of quarter-hours. Compiling takes time in proportion
MOST_DEVICE_STEPS = 500_000  # about 2 GB


def size_problems(scenario: Scenario) -> list[Problem]:
    clock, market = scenario.time, scenario.market
    near_s = min(clock.horizon, max(clock.far_step, clock.interval))
    steps = near_s // clock.interval + (clock.horizon - near_s) // max(clock.far_step, clock.interval)
    scenarios = market.microgrids.scenarios if market.game == "microgrids" else 1
    size = steps * len(scenario.devices) * scenarios
    if steps > MOST_STEPS:
        cause = f"a plan would have {steps:,} steps, and the limit is {MOST_STEPS:,}"
    elif size > MOST_DEVICE_STEPS:
        factors = f"{steps:,} steps × {len(scenario.devices):,} devices" + f" × {scenarios} scenarios" * (
            scenarios > 1
        )
        cause = f"a plan would have {factors} = {size:,}, and the limit is {MOST_DEVICE_STEPS:,}"
    else:
        return []
    advice = "shorten it or lengthen time.far_step. For a long study, lengthen time.duration instead"
    return [Problem("time.horizon", f"{cause}; {advice}")]
