"""The metered losses that `validate run --meters` finds, kept in the run folder for its report."""

import json
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from equiwatt.report import write_report
from equiwatt.results.files import write_whole
from equiwatt.results.plain import json_text
from equiwatt.scenarios.errors import InputError

if TYPE_CHECKING:
    from equiwatt.results.results import Results
    from equiwatt.studies.validation.run import RunValidation

METERED_FILE = "metered.json"


class MeteredLoss(NamedTuple):
    loss_kwh: float
    band_kwh: float  # to either side
    explained: bool  # by the network's ratings, within the meters' accuracy
    intervals: int  # that the run had then


def record_metered(results: "Results", validation: "RunValidation") -> None:
    """A folder that may not be written to keeps the report that it has."""
    losses = {
        carrier: MeteredLoss(
            found.total.metered_kwh,
            found.total.metered_band_kwh,
            not abs(found.unexplained_kwh) > found.unexplained_band_kwh + 1e-6,
            results.summary["intervals"],
        )._asdict()
        for carrier, found in validation.networks.items()
        if math.isfinite(found.total.metered_kwh)
    }
    if os.access(results.folder, os.W_OK):
        write_whole(results.folder / METERED_FILE, json_text(losses))
        write_report(results.folder)


def metered_losses(folder: Path) -> dict[str, MeteredLoss]:
    """By `electric` and `heat`."""
    path = folder / METERED_FILE
    try:
        stored = json.loads(path.read_text("utf-8")) if path.exists() else {}
        return {carrier: MeteredLoss(**loss) for carrier, loss in stored.items()}
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError.at("", "is damaged; delete it, or validate the run again", str(path)) from error
