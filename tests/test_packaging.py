"""The wheel holds everything, and the pins can be used anywhere."""

import os
import re
import shutil
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import jedi
import pytest

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = {"cosim": "equiwatt"} | {
    name: f"equiwatt/{name}"
    for name in ("scenarios", "simulators", "controllers", "hil", "inputs", "networks")
}


@pytest.fixture
def source(tmp_path):
    source = tmp_path / "source"
    for folder in [*FOLDERS, "build_support"]:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    return source


def test_an_editor_follows_a_fresh_editable_install(source, tmp_path):
    venv.create(tmp_path / "venv", symlinks=True)
    python = tmp_path / "venv" / "bin" / "python"
    build = f"import backend; backend.build_editable({str(tmp_path)!r})"
    environment = os.environ | {"PYTHONPATH": "build_support"}
    subprocess.run(
        [sys.executable, "-c", build], cwd=source, env=environment, check=True, capture_output=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(next((tmp_path / "venv").glob("lib/*/site-packages")))
    (source / "controllers" / "added_later.py").write_text("def answer() -> int: ...\n")

    code = "from equiwatt.controllers.added_later import answer"
    script = jedi.Script(code, environment=jedi.create_environment(str(python), safe=False))
    (definition,) = script.goto(1, len(code), follow_imports=True)
    assert definition.module_path.resolve() == source / "controllers" / "added_later.py"


def test_the_wheel_holds_every_module_and_data_file(source, tmp_path):
    expected = {
        f"{installed}/{path.relative_to(source / folder).as_posix()}"
        for folder, installed in FOLDERS.items()
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source]
    subprocess.run(command, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def test_every_constraint_is_a_plain_pin():
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    assert [line for line in lines if not re.fullmatch(r"[\w.-]+==[\w.]+( ; [^/@]+)?", line)] == []
    assert any(line.startswith("pandapipes==") for line in lines)
