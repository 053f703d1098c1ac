"""Finds the packages. All else is in pyproject.toml."""

import runpy

from setuptools import setup

folders = runpy.run_path("build_support/source_folders.py")
setup(packages=folders["packages"](), package_dir=folders["PACKAGE_DIR"])
