"""A scenario with its files read and its series laid on one time grid."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from equiwatt.inputs.overview import site_html
from equiwatt.inputs.series.curves import Curve
from equiwatt.inputs.series.reading import Reading
from equiwatt.inputs.series.timeline import Timeline
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.spec.scenario import Scenario

if TYPE_CHECKING:
    from equiwatt.networks.feeder.model import FeederModel
    from equiwatt.networks.heat.model import HeatModel


# By party: a user's function that adds constraints or costs to its Pyomo block.
Extensions = Mapping[str, Callable[[Any], object]]


@dataclass(frozen=True, repr=False)
class Site:
    """Everything that a run needs, checked and frozen."""

    scenario: Scenario
    folder: Path  # what the scenario's relative paths start from
    # "device.signal" for each of a device's `profiles`, and "weather.t_air_c", "weather.ghi_w_m2" and
    # "weather.wind_m_s". History that a user's file does not reach is NaN.
    profiles: Timeline
    # "grid_buy", "grid_sell", "gas" (with the emission charge), "heat", "heat_min", "heat_max", "unmet_heat".
    tariffs: Timeline
    notes: list[Problem] = field(default_factory=list)  # warnings for the user
    feeder: "FeederModel | None" = None
    heat: "HeatModel | None" = None
    # As the controller sees them: the same objects, but for `planning_file` or `plant_loss_factors`.
    planning_feeder: "FeederModel | None" = None
    planning_heat: "HeatModel | None" = None
    starts_now: bool = False  # `time.start` was given as `now`
    allow_fmu: bool = False  # the user has said so, which no scenario can
    # How each series from a file was understood, and its values, by scenario key.
    readings: dict[str, tuple[Reading, Curve]] = field(default_factory=dict)
    extensions: Extensions = field(default_factory=dict)

    def __repr__(self) -> str:
        spec = self.scenario
        size = f"{len(spec.parties)} parties, {len(spec.devices)} devices"
        return f"<Site {spec.name}: {spec.market.game}, {size}>"

    def _repr_html_(self) -> str:
        networks = {"Feeder": f"{len(self.feeder.bus_names):,} buses"} if self.feeder else {}
        networks |= {"Heat network": f"{len(self.heat.junction_names):,} junctions"} if self.heat else {}
        return site_html(self.scenario, networks, self.notes)
