"""How Sphinx builds the manual: `make docs`."""

import sys
from importlib.metadata import version as installed_version
from pathlib import Path

sys.path.insert(0, str(Path(__file__).with_name("_sphinx")))

project = "equiwatt"
author = "The equiwatt developers"
copyright = f"2026, {author}"
release = installed_version("equiwatt")

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "mathml",
    "reference",
    "unlisted",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4  # as GitHub makes them, so that one link serves both

default_role = "code"  # docstrings quote names in single backticks
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
python_use_unqualified_type_names = True
python_maximum_signature_line_length = 100

html_theme = "furo"
html_title = "equiwatt"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["equations.css"]
html_show_sourcelink = False
