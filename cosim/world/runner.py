"""A run from start to end: the folder, the loop, the recorder, and what is written afterwards."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from mosaik.exceptions import SimulationError

from equiwatt.controllers.forecasting import Forecaster
from equiwatt.controllers.window import Game
from equiwatt.inputs.site import Site
from equiwatt.results.files import write_whole
from equiwatt.results.plain import json_text
from equiwatt.results.records import StepRecord
from equiwatt.results.results import Results
from equiwatt.results.store.folder import SUMMARY, claimed
from equiwatt.results.store.latest import publishing_readings
from equiwatt.results.store.schema import DATABASE
from equiwatt.results.store.writer import Writer
from equiwatt.scenarios.errors import RunError
from equiwatt.scenarios.gateway import Gateway
from equiwatt.scenarios.messages import Json
from equiwatt.world.loop import Loop, OutsideSimulators
from equiwatt.world.recorder import Progress, Recorder

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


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
) -> Results:
    """Run a site into a folder. With `resume`, go on with the run that is there, or start if there is none.

    After Ctrl-C, SIGTERM or SIGHUP it returns the intervals that were completed, as results not `finished`.
    So it does on reaching `until_s`. `arm` allows writing to real devices; a `gateway` replaces them.
    `report` is given the folder and the summary at the end.
    """
    folder = Path(folder)
    own_parts = {"game": game, "forecaster": forecaster, "simulators": simulators}
    names = {key: getattr(part, "__name__", type(part).__name__) for key, part in own_parts.items() if part}
    hardware = None
    if site.scenario.hardware and gateway is None:
        from equiwatt.world.hardware.gateway import SiteHardware

        hardware = SiteHardware(site, arm)
    with claimed(site, folder, resume, names) as stored, ExitStack() as devices:
        if not stored.finished:
            gateway = devices.enter_context(hardware.gateway()) if hardware else gateway
            loop = Loop(site, game=game, forecaster=forecaster, gateway=gateway, simulators=simulators)
            # The devices are left first, so that a second signal cannot cut their safe state short.
            with _stopping_on_signals(loop.stop), devices:
                _play(site, loop, folder, stored.checkpoint(), progress, until_s)
        results = Results(folder)
        write_whole(folder / SUMMARY, json_text(results.summary))
    try:
        if report:
            report(folder, results.summary)
    finally:
        if hardware:  # a device that is not safe matters more than a page that failed
            hardware.check_safe()
    return results


def _play(
    site: Site,
    loop: Loop,
    folder: Path,
    checkpoint: Json | None,
    progress: Progress | None,
    until_s: int | None,
) -> None:
    with closing(Writer(folder / DATABASE)) as writer, publishing_readings(folder) as publish:
        recorder = Recorder(site, loop, writer, progress)
        if checkpoint is not None:
            recorder.restore(checkpoint)

        def record(step: StepRecord) -> None:
            recorder.record(step)
            publish(step)
            if step.time_s == until_s:
                loop.stop()

        try:
            loop.run(record)
        except SimulationError as error:
            raise RunError(str(error)) from error


@contextmanager
def _stopping_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """The first signal ends the run after the step in progress. A second Ctrl-C does not wait for that."""
    stopping = False

    def handle(number: int, _frame: object) -> None:
        nonlocal stopping
        if stopping and number == signal.SIGINT:
            raise KeyboardInterrupt
        stopping = True
        stop()

    # Only the main thread may handle signals. One that is ignored, as under nohup, stays so.
    numbers = _STOP_SIGNALS if threading.current_thread() is threading.main_thread() else []
    numbers = [number for number in numbers if signal.getsignal(number) not in (signal.SIG_IGN, None)]
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
