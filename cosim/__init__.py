"""Co-simulation of district energy markets, with hardware in the loop.

import equiwatt

results = equiwatt.run(equiwatt.load("district", {"time.duration": "6h"}))
results.table("payoffs").sum()
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from equiwatt.api import figures, load, run, solve, validate_network
    from equiwatt.results.results import Results
    from equiwatt.scenarios.errors import InputError, PlanningError, RunError

    __version__: str

__all__ = [
    "InputError",
    "PlanningError",
    "Results",
    "RunError",
    "figures",
    "load",
    "run",
    "solve",
    "validate_network",
]

# Each name is imported when it is first used, because every command passes through this module.
_HOMES = {
    "InputError": "scenarios.errors",
    "PlanningError": "scenarios.errors",
    "Results": "results.results",
    "RunError": "scenarios.errors",
    "figures": "api",
    "load": "api",
    "run": "api",
    "solve": "api",
    "validate_network": "api",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("equiwatt")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
