"""From networks and meter files to an audit."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from equiwatt.networks.feeder.model import FeederModel
from equiwatt.networks.feeder.source import NAMED, Net, named_network, network_from_file
from equiwatt.networks.heat.file import pipework_from_file, pipework_from_net
from equiwatt.networks.heat.model import HeatModel
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.spec.heat import HeatNetwork
from equiwatt.studies.audit.feeder import audit_feeder
from equiwatt.studies.audit.feeder_meters import FeederMeters, add_feeder_names
from equiwatt.studies.audit.heat import audit_heat
from equiwatt.studies.audit.heat_meters import HeatMeters, add_heat_names
from equiwatt.studies.audit.names import Names
from equiwatt.studies.audit.options import Options
from equiwatt.studies.audit.outcome import Audit
from equiwatt.studies.audit.readings import read_meters
from equiwatt.studies.validation.meters import Accuracy

_PERCENT = 100


def audit(
    feeder: Any, heat: Any, meters: Any, options: Options, progress: Callable[[int, int], None] | None = None
) -> Audit:
    """Each network is a file, or pandapower's or pandapipes' object. `meters` are files or data frames."""
    if feeder is None and heat is None:
        raise InputError.at("", "there is no network to audit; give --feeder, --heat or both")
    stages = 1 + (feeder is not None) + (heat is not None)

    def in_stage(stage: int) -> Callable[[float], None]:
        return lambda share: (
            progress(round(_PERCENT * (stage + share) / stages), _PERCENT) if progress else None
        )

    names, notes = Names(), list[Problem]()
    if feeder is not None:
        net, feeder_model = _feeder(feeder)
        add_feeder_names(names, feeder_model, net)
        notes += feeder_model.notes
    if heat is not None:
        heat_model = _heat_network(heat, options)
        add_heat_names(names, heat_model)
        notes += heat_model.notes
    with _as_files(meters) as files:
        readings = read_meters(files, names, options.of_series, in_stage(0))
    electric = None if feeder is None else FeederMeters(feeder_model, net, readings)
    thermal = None if heat is None else HeatMeters(heat_model, readings)
    accuracy = Accuracy(options.electric_class / _PERCENT, options.heat_class / _PERCENT, options.accuracy_k)
    return Audit(
        audit_feeder(electric, accuracy.electric, options.voltage_class / _PERCENT, in_stage(1))
        if electric
        else None,
        audit_heat(thermal, accuracy, in_stage(stages - 1)) if thermal else None,
        [*notes, *readings.notes],
        options.zone or "UTC",
    )


def _feeder(source: Any) -> tuple[Net, FeederModel]:
    if not isinstance(source, str | Path):
        return source, FeederModel(source)
    if str(source) in NAMED and not Path(source).exists():
        net, notes = named_network(str(source)), list[Problem]()
    else:
        net, notes = network_from_file(Path(source))
    return net, FeederModel(net, notes, str(source))


def _heat_network(source: Any, options: Options) -> HeatModel:
    is_file = isinstance(source, str | Path)
    pipework = pipework_from_file(Path(source)) if is_file else pipework_from_net(source)
    return HeatModel(
        pipework,
        HeatNetwork(
            file=str(source) if is_file else "net",
            t_ground_c=options.ground_c,
            t_ground_swing_k=options.ground_swing_k,
        ),
    )


@contextmanager
def _as_files(meters: Any) -> Iterator[list[Path]]:
    """A data frame is written out, so that one reader judges every table."""
    sources = list(meters) if isinstance(meters, list | tuple) else [meters]
    if not sources:
        raise InputError.at("--meters", "no file is given")
    with tempfile.TemporaryDirectory() as folder:
        files = []
        for number, source in enumerate(sources, 1):
            if hasattr(source, "to_parquet"):
                files.append(Path(folder) / f"table {number}.parquet")
                timed = source.index.dtype.kind == "M"
                (source.rename_axis(source.index.name or "time").reset_index() if timed else source).rename(
                    columns=str
                ).to_parquet(files[-1], index=False)
            elif isinstance(source, str | Path):
                files.append(Path(source))
            else:
                raise TypeError(f"meters are files or data frames, not a {type(source).__name__}")
        yield files
