"""Every format that was ever released still opens."""

import json
import shutil

import pytest
from results.store.make_fixture import FIXTURES, fingerprint

from equiwatt.report import write_report
from equiwatt.results.results import Results
from equiwatt.results.store.schema import FORMAT_VERSION


def assert_holds(found, expected, place="run"):
    """A later release may add keys, and may add up in another order."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value, f"{place}.{key}")
    else:
        assert found == (pytest.approx(expected, rel=1e-12) if isinstance(expected, float) else expected), (
            place
        )


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_run_of_this_format_opens_whole(version, tmp_path):
    folder = shutil.copytree(FIXTURES / str(version), tmp_path / "run")
    results = Results(folder)
    assert results.summary["format_version"] == version
    assert_holds(results.summary, json.loads((folder / "summary.json").read_text()))
    assert_holds(fingerprint(results), json.loads((folder / "fingerprint.json").read_text()))

    site = results.site()
    first = site.profiles.index(site.scenario.time.start_s)
    assert site.profiles.part("load.demand_kw", first, first + 4).tolist() == pytest.approx([53, 53, 30, 30])
    assert results.table("devices")["load.demand_kw"].tolist() == pytest.approx([53, 53, 30, 30])
    assert all(file.stat().st_size for file in results.export(tmp_path / "tables").values())
    assert "Heat front along the pipes" in write_report(folder).read_text("utf-8")
