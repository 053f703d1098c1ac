"""`market.compare_with_tariff`: a finished run's days once more, under `tariff`."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from equiwatt.inputs.site import Site
from equiwatt.results.against_tariff import DOCUMENT, SUBFOLDER, changes, is_wanted
from equiwatt.results.results import Results
from equiwatt.results.store.lock import locked
from equiwatt.results.store.reader import Reader
from equiwatt.results.store.schema import DATABASE
from equiwatt.results.store.writer import Writer
from equiwatt.scenarios.messages import Json
from equiwatt.world.recorder import Progress
from equiwatt.world.runner import run_site, summarised


def awaits_comparison(results: Results) -> bool:
    return results.finished and is_wanted(Reader(results.folder).header) and not results.summary[DOCUMENT]


def compare_with_tariff(
    site: Site, results: Results, progress: Progress | None, report: Callable[[Path, Json], object]
) -> Results:
    """The results with the comparison in them. If a signal stops the second run, they still await it."""
    market = site.scenario.market.model_copy(update={"game": "tariff", "compare_with_tariff": False})
    under_tariff = replace(site, scenario=site.scenario.model_copy(update={"market": market}))
    folder = results.folder
    tariff = run_site(under_tariff, folder / SUBFOLDER, resume=True, progress=progress, report=report)
    if not tariff.finished:
        return results
    reader = Reader(folder)
    found = changes((reader, results.summary), (Reader(tariff.folder), tariff.summary))
    with locked(folder):
        with closing(Writer(folder / DATABASE)) as writer:
            writer.add_document(DOCUMENT, reader.end_s, found)
        results = summarised(folder)
    report(folder, results.summary)
    return results
