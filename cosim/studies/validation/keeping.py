"""Keeping the metered losses in the run folder, for its report."""

import math
import os

from equiwatt.report import write_report
from equiwatt.report.metered import METERED_FILE, MeteredLoss
from equiwatt.results.files import write_whole
from equiwatt.results.plain import json_text
from equiwatt.results.results import Results
from equiwatt.studies.validation.run import RunValidation


def record_metered(results: Results, validation: RunValidation) -> None:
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
