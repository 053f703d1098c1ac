"""setuptools, but with an editable install that editors, mypy and import-linter can follow.

setuptools maps several folders into one package by an import hook, which no static tool runs. Its strict mode
links single files, and so misses every new one. Links to the folders have neither fault.
"""

import base64
import hashlib
import sys
import zipfile
from pathlib import Path
from typing import Any

from setuptools import build_meta
from setuptools.build_meta import *  # noqa: F403 (every other hook is theirs)
from source_folders import link_tree


def build_editable(
    wheel_directory: str, config_settings: dict[str, Any] | None = None, metadata_directory: str | None = None
) -> str:
    name = build_meta.build_editable(wheel_directory, config_settings, metadata_directory)
    try:
        tree = link_tree()
    except OSError as error:  # Windows allows links only in its developer mode
        print(f"Cannot link the source ({error}), so editors and mypy will not find it.", file=sys.stderr)
        return name
    _point_at(Path(wheel_directory, name), tree)
    return name


def _point_at(wheel: Path, tree: Path) -> None:
    """Keep the wheel's metadata, and put a path file in the place of its import hook."""
    with zipfile.ZipFile(wheel) as built:
        files = {name: built.read(name) for name in built.namelist() if ".dist-info/" in name}
    record = next(name for name in files if name.endswith("/RECORD"))
    del files[record]
    files["equiwatt.pth"] = f"{tree}\n".encode()
    lines = [f"{name},sha256={_digest(data)},{len(data)}\n" for name, data in files.items()]
    files[record] = "".join([*lines, f"{record},,\n"]).encode()
    with zipfile.ZipFile(wheel, "w") as rewritten:
        for name, data in files.items():
            rewritten.writestr(name, data)


def _digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
