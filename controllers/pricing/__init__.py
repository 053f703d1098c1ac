"""One engine for every game in which a leader posts prices and convex followers answer."""

from equiwatt.controllers.pricing.equilibrium import Equilibrium, find_equilibrium
from equiwatt.controllers.pricing.problem import PricingProblem

__all__ = ["Equilibrium", "PricingProblem", "find_equilibrium"]
