"""How well `equiwatt validate network` sizes and places faults, and how often it alarms without one."""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from multiprocessing import Pool

import numpy as np
from common import print_table
from metered_networks import FEEDERS, Feeder, HeatNetwork, Trial, faults_of, read_by_meters

from equiwatt.networks.feeder.model import FeederModel
from equiwatt.networks.heat.file import pipework_from_net
from equiwatt.networks.heat.model import HeatModel
from equiwatt.scenarios.spec import heat as spec
from equiwatt.studies.audit.feeder import audit_feeder
from equiwatt.studies.audit.feeder_meters import FeederMeters, add_feeder_names
from equiwatt.studies.audit.heat import audit_heat
from equiwatt.studies.audit.heat_meters import HeatMeters, add_heat_names
from equiwatt.studies.audit.names import Names
from equiwatt.studies.audit.readings import Readings, Series
from equiwatt.studies.audit.result import NetworkAudit
from equiwatt.studies.validation.meters import Accuracy

HEADER = (
    "",
    "faults",
    "alarm",
    "median error of size",
    "place in the first two",
    "or its inseparable neighbour",
    "place named",
)


NETWORKS = {
    "heat, 2 meshes": partial(HeatNetwork, junctions=24, meshes=2),
    "heat, tree": partial(HeatNetwork, junctions=18),
    **{name: partial(Feeder, name) for name in FEEDERS},
}


class Auditor:
    """Reads its network once, and takes the readings from memory: files would triple the time."""

    def __init__(self, net, harshness: float) -> None:
        self._net, self._harshness, self._names = net, harshness, Names()
        if "bus" in net:
            self._model = FeederModel(net)
            add_feeder_names(self._names, self._model, net)
        else:
            self._model = HeatModel(pipework_from_net(net), spec.HeatNetwork(file="net"))
            add_heat_names(self._names, self._model)

    def __call__(self, trial: Trial, rng: np.random.Generator) -> NetworkAudit:
        table = read_by_meters(trial.readings, rng, self._harshness)
        step_s = (table.index[1] - table.index[0]).total_seconds()
        edges_s = table.index[0].timestamp() + step_s * np.arange(len(table) + 1)
        readings = Readings(
            {self._names.meter(name): [Series(edges_s, table[name].to_numpy(), step_s)] for name in table}
        )
        if "bus" in self._net:
            return audit_feeder(FeederMeters(self._model, self._net, readings), 0.01, 0.005, lambda _: None)
        return audit_heat(HeatMeters(self._model, readings), Accuracy(), lambda _: None)


def judged(trial: Trial, found) -> tuple[bool, float, bool, bool, bool]:
    """A neighbour counts only if it is adjacent, and the audit says that it cannot tell the two apart."""
    size = 0.0
    if found.findings:
        size = found.findings[0].size if trial.kind == "bypass" else found.findings[0].kwh
    exact, named = trial.place in found.suspects[:2], trial.place in found.suspects
    near = exact or (named and bool(set(trial.neighbours) & set(found.suspects[:2])))
    error = np.nan if trial.kind == "clock" else abs(size / trial.size - 1)  # a clock loses no energy
    return not found.passed, error, exact, near, named


def tried(options: argparse.Namespace, name: str) -> tuple[list[tuple], list[tuple]]:
    """One network: each fault's kind and result, and each healthy trial's alarm and error of the loss."""
    rng = np.random.default_rng([options.seed, list(NETWORKS).index(name)])
    network = NETWORKS[name](rng)
    audited = Auditor(network.net, options.harshness)
    faulty = [
        (trial.kind, judged(trial, audited(trial, rng))) for trial in faults_of(network, options.trials, rng)
    ]
    found = [audited(network.healthy(), rng) for _ in range(options.trials)]
    return faulty, [(not one.passed, abs(one.loss_kwh / network.loss_kwh - 1)) for one in found]


def row(name: str, results: list[tuple]) -> list[str]:
    alarm, error, *places = np.array(results, dtype=float).T
    return [
        name,
        str(len(results)),
        f"{alarm.mean():.1%}",
        "–" if np.isnan(error).all() else f"{np.nanmedian(error):.1%}",
        *(f"{hit.mean():.1%}" for hit in places),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2025)
    parser.add_argument("--trials", type=int, default=40, help="of each network, with faults and without")
    parser.add_argument("--harshness", type=float, default=1, help="factor on the meters' errors")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    options = parser.parse_args()
    by_kind, healthy = defaultdict(list), []

    def rows() -> Iterator[list[str]]:
        with Pool(options.jobs) as pool:
            for name, (faulty, sound) in zip(
                NETWORKS, pool.imap(partial(tried, options), NETWORKS), strict=True
            ):
                for kind, result in faulty:
                    by_kind[f"{'electric' if name in FEEDERS else 'heat'}: {kind}"].append(result)
                healthy.extend(sound)
                yield [
                    *row(name, [result for _, result in faulty]),
                    f"{sum(alarm for alarm, _ in sound)} of {len(sound)}",
                ]
        yield from ([*row(*kind), ""] for kind in by_kind.items())
        every = [result for own in by_kind.values() for result in own]
        yield [*row("all", every), f"{sum(alarm for alarm, _ in healthy)} of {len(healthy)}"]

    print_table("Faults of 2 to 10 % of the throughput", (*HEADER, "alarms when healthy"), rows())
    print(f"\nWhen healthy, the loss is off by {np.median([e for _, e in healthy]):.2%} in the median.")


if __name__ == "__main__":
    main()
