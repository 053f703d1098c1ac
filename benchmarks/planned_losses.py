"""Planned against simulated electric loss in the scenarios of `init`, by network, season and game."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandapower
from common import print_table

import equiwatt
from equiwatt.networks.feeder.source import named_network
from equiwatt.studies.starter.folder import write_starter

GAMES = ("tariff", "central", "community")
STARTS = ("2025-01-15T00:00", "2025-07-15T11:00")
# Forecasts are exact here, so what is left comes from the plan's model of the feeder.
SETTINGS = {"time.duration": "2h", "time.horizon": "6h", "forecast.method": "perfect"}


def rows(folder: Path) -> Iterator[list[str]]:
    meshed = named_network("cigre_mv_der")
    meshed.switch["closed"] = True
    pandapower.to_json(meshed, str(folder / "meshed.json"))
    for feeder in (Path("cigre_mv_der"), folder / "meshed.json", Path("ieee_european_lv")):
        study = write_starter(folder / feeder.stem, feeder=feeder).folder
        for start in STARTS:
            row = [feeder.stem, start]
            for game in GAMES:
                site = equiwatt.load(study, SETTINGS | {"time.start": start, "market.game": game})
                summary = equiwatt.run(site, study / f"{game}-{start[:10]}", progress=False).summary
                loss_kwh = summary["electric_loss_kwh"]
                row.append(f"{loss_kwh['planned'] / loss_kwh['simulated'] - 1:+.1%}")
            yield row


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table("Planned loss, against the simulated", ("network", "from", *GAMES), rows(Path(scratch)))
