"""The example notebook, run by a real kernel."""

import nbformat
import pytest
from nbclient import NotebookClient
from support.paths import ROOT

from equiwatt import Results


def test_the_notebook_goes_from_a_net_and_a_dataframe_to_a_plot(tmp_path, monkeypatch):
    for name in (
        "JUPYTER_DATA_DIR",
        "JUPYTER_RUNTIME_DIR",
        "IPYTHONDIR",
    ):  # so no kernel of the user's is taken
        monkeypatch.setenv(name, str(tmp_path / "jupyter"))
    notebook = nbformat.read(ROOT / "examples" / "village.ipynb", as_version=4)
    NotebookClient(notebook, startup_timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.output_type == "stream"] == []
    pages = " ".join(output.data.get("text/html", "") for output in outputs)
    assert "1 × battery" in pages and "24 intervals of tariff" in pages
    plots = [plot for output in outputs if (plot := output.data.get("application/vnd.plotly.v1+json"))]
    assert [trace["name"] for trace in plots[1]["data"]][:2] == ["highest bus", "lowest bus"]

    results = Results(tmp_path / "runs" / "village")
    assert results.summary["fallback_intervals"] == 0
    assert results.table("devices")["bakery_load.p_kw"].max() == pytest.approx(17)
    farm_pu = results.table("buses.vm_pu")["farm"]
    assert farm_pu.max() > 1.02 and 11 <= farm_pu.idxmax().hour <= 15  # as the plot's title says
