import json

import pytest
from support.sweeps import SCENARIO


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    """In a folder of its own, with a table that it reads. The test works in another."""
    folder = tmp_path / "site"
    folder.mkdir()
    rows = [f"2025-01-15T{hour:02}:00Z,10" for hour in range(6)]
    (folder / "demand.csv").write_text("\n".join(["time,demand_kw", *rows]))
    (folder / "street.yaml").write_text(json.dumps(SCENARIO))
    monkeypatch.chdir(tmp_path)
    return folder / "street.yaml"
