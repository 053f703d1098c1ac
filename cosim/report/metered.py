"""The metered losses that `validate run --meters` finds, kept in the run folder for its report."""

import json
from pathlib import Path
from typing import NamedTuple

from equiwatt.scenarios.errors import InputError

METERED_FILE = "metered.json"


class MeteredLoss(NamedTuple):
    loss_kwh: float
    band_kwh: float  # to either side
    explained: bool  # by the network's ratings, within the meters' accuracy
    intervals: int  # that the run had then


def metered_losses(folder: Path) -> dict[str, MeteredLoss]:
    """By `electric` and `heat`."""
    path = folder / METERED_FILE
    try:
        stored = json.loads(path.read_text("utf-8")) if path.exists() else {}
        return {carrier: MeteredLoss(**loss) for carrier, loss in stored.items()}
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError.at("", "is damaged; delete it, or validate the run again", str(path)) from error
