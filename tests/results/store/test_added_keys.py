"""A site's digests outlast the keys that later releases add."""

import json
import shutil
from pathlib import Path

from equiwatt.inputs.load import read_scenario
from equiwatt.results.store.reader import Reader
from equiwatt.results.store.settings import site_digests

STORED = Path(__file__).parents[2] / "store/formats/1"


def test_the_released_site_run_again_has_the_digests_that_it_had(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "run")
    then = json.loads((folder / "summary.json").read_text())["site"]

    def now(*overrides):
        scenario = read_scenario(folder, overrides)[0].model_dump(mode="json")
        return site_digests(Reader(folder).header | {"scenario": scenario})

    assert now() == then
    changed = now("devices.battery.fmu={file: cell.fmu, outputs: {soc: soc}}")
    assert [part for part in then if changed[part] != then[part]] == ["devices"]
