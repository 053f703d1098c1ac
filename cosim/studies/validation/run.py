"""A stored run's losses and delays, held against its plans, the closed forms and the meters."""

from dataclasses import asdict, dataclass

from equiwatt.inputs.site import Site
from equiwatt.results.results import Results
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Json
from equiwatt.studies.validation.electric import electric_findings
from equiwatt.studies.validation.findings import Check, NetworkFindings
from equiwatt.studies.validation.heat import heat_findings
from equiwatt.studies.validation.meters import Meters


@dataclass(frozen=True)
class RunValidation:
    networks: dict[str, NetworkFindings]  # "electric" and "heat", where the site has them
    notes: list[Problem]

    @property
    def checks(self) -> list[Check]:
        return [check for findings in self.networks.values() for check in findings.checks]

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def as_json(self) -> Json:
        result: Json = {"passed": self.passed, "checks": self.checks, "electric": None, "heat": None}
        for carrier, findings in self.networks.items():
            keys = ["total", "elements", "unexplained_kwh", "unexplained_band_kwh"]
            keys += ["delays", "lossy_pipes"] if carrier == "heat" else []
            result[carrier] = {key: value for key, value in asdict(findings).items() if key in keys}
        return result | {"warnings": self.notes}


def site_to_validate(results: Results) -> Site:
    site = results.site()
    if site.feeder is None and site.heat is None:
        raise InputError.at(
            "", "has neither a feeder nor a heat network, so it loses nothing", str(results.folder)
        )
    if not results.summary["intervals"]:
        raise InputError.at("", "holds no finished interval yet", str(results.folder))
    return site


def validate_run(
    results: Results,
    site: Site,
    meters: Meters | None = None,
    electric_tolerance: float = 0.05,
    heat_tolerance: float = 0.03,
) -> RunValidation:
    """The tolerances are shares of the simulated loss. Ratings are those of the controller's networks."""
    meters, networks = meters or Meters(), {}
    if site.planning_feeder is not None:
        networks["electric"] = electric_findings(
            results, site, site.planning_feeder, meters, electric_tolerance
        )
    if site.heat is not None:
        networks["heat"] = heat_findings(results, site, site.heat, meters, heat_tolerance)
    notes = [*meters.notes, *(note for findings in networks.values() for note in findings.notes)]
    if not results.finished:
        notes.append(Problem("", "the run is not finished; this is of the intervals so far"))
    return RunValidation(networks, notes)
