"""A run from start to end: the folder, the loop, the recorder, and what is written afterwards."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

from mosaik.exceptions import SimulationError

from equiwatt.controllers.extending import check_users_models
from equiwatt.controllers.forecasting import Forecaster
from equiwatt.controllers.rolling import RollingController
from equiwatt.controllers.window import Game
from equiwatt.inputs.site import Site
from equiwatt.results.files import write_whole
from equiwatt.results.plain import json_text
from equiwatt.results.records import StepRecord
from equiwatt.results.results import Results
from equiwatt.results.settlement.accounts import Settlement
from equiwatt.results.store.folder import SUMMARY, claimed
from equiwatt.results.store.latest import publishing_readings
from equiwatt.results.store.reader import Reader
from equiwatt.results.store.schema import DATABASE
from equiwatt.results.store.writer import Writer
from equiwatt.scenarios.errors import InputError, RunError
from equiwatt.scenarios.gateway import Gateway
from equiwatt.scenarios.messages import Json
from equiwatt.simulators.fmu.permission import cleared_to_run
from equiwatt.world.hindsight import record_hindsight
from equiwatt.world.loop import Loop, OutsideSimulators
from equiwatt.world.recorder import Progress, Recorder
from equiwatt.world.stopping import StopSignals


def run_site(
    site: Site,
    folder: Path,
    *,
    resume: bool = False,
    progress: Progress | None = None,
    game: Game | None = None,
    forecaster: Forecaster | None = None,
    simulators: OutsideSimulators | None = None,
    arm: bool = False,
    gateway: Gateway | None = None,
    until_s: int | None = None,
    report: Callable[[Path, Json], object] | None = None,
    on_step: Callable[[StepRecord], None] | None = None,
    on_settled: Callable[[Settlement], None] | None = None,
    controller: RollingController | None = None,
) -> Results:
    """Run a site into a folder. With `resume`, go on with the run that is there, or start if there is none.

    After Ctrl-C, SIGTERM or SIGHUP it returns the intervals that were completed, as results not `finished`.
    So it does on reaching `until_s`. `arm` allows writing to real devices; a `gateway` replaces them.
    `report` is given the folder and the summary at the end, and `on_step` each step once it is recorded.
    `on_settled` is given each interval's accounts. A `controller` takes the place of ours.
    """
    site, folder = cleared_to_run(site), Path(folder)
    own_parts: dict[str, object] = {
        "game": game,
        "forecaster": forecaster,
        "simulators": simulators,
        "controller": controller,
    }
    check_users_models(site, own_game=game is not None)
    own_parts |= {f"extend.{party}": function for party, function in site.extensions.items()}
    names = {key: getattr(part, "__name__", type(part).__name__) for key, part in own_parts.items() if part}
    hardware = None
    if site.scenario.hardware and gateway is None:
        from equiwatt.world.hardware.gateway import SiteHardware

        hardware = SiteHardware(replace(site, extensions={}), arm)  # other processes cannot be sent functions
    with StopSignals() as signals, claimed(site, folder, resume, names) as stored:
        if not stored.finished:
            # The devices are left outside `breakable`, so that no signal cuts their safe state short.
            with _summary_on_failure(folder), ExitStack() as devices, signals.breakable():
                gateway = devices.enter_context(hardware.gateway()) if hardware else gateway
                loop = Loop(
                    site,
                    game=game,
                    forecaster=forecaster,
                    gateway=gateway,
                    simulators=simulators,
                    controller=controller,
                )
                signals.stop(loop)
                _play(site, loop, folder, stored.checkpoint(), progress, until_s, on_step, on_settled)
        record_hindsight(site, folder)
        results = summarised(folder)
    try:
        if report:
            report(folder, results.summary)
    finally:
        if hardware:  # a device that is not safe matters more than a page that failed
            hardware.check_safe()
    return results


def summarised(folder: Path) -> Results:
    results = Results(folder)
    write_whole(folder / SUMMARY, json_text(results.summary))
    return results


@contextmanager
def _summary_on_failure(folder: Path) -> Iterator[None]:
    """A run that fails still says how far it got. The error that ended it is the one that is raised."""
    try:
        yield
    except Exception as error:
        try:
            if Reader(folder).intervals:
                summarised(folder)
        except (OSError, InputError) as second:  # as on a full disk
            error.add_note(f"No summary could be written: {second}")
        raise


def _play(
    site: Site,
    loop: Loop,
    folder: Path,
    checkpoint: Json | None,
    progress: Progress | None,
    until_s: int | None,
    on_step: Callable[[StepRecord], None] | None,
    on_settled: Callable[[Settlement], None] | None,
) -> None:
    with closing(Writer(folder / DATABASE)) as writer, publishing_readings(folder) as publish:
        recorder = Recorder(site, loop, writer, progress, on_settled)
        if checkpoint is not None:
            recorder.restore(checkpoint)

        def record(step: StepRecord) -> None:
            recorder.record(step)
            publish(step)
            if on_step:
                on_step(step)
            if step.time_s == until_s:
                loop.stop()

        try:
            loop.run(record)
        except SimulationError as error:
            raise RunError(str(error)) from error
