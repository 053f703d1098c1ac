"""Directives that fill reference pages from the product itself, so that they cannot drift from it."""

from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

import yaml
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective
from sphinx.util.typing import ExtensionMetadata
from typer.main import get_command

from equiwatt.cli import build_app
from equiwatt.hil.station import bundled_profiles

_HELP_WIDTH = 88  # what fits the theme's column


def profile_line(name: str, path: Path) -> str:
    """A profile's description, and then the comment that opens its file."""
    text = path.read_text("utf-8")
    comment = [line.lstrip("# ") for line in takewhile(lambda line: line.startswith("#"), text.splitlines())]
    return " ".join([f"- `{name}`: {yaml.safe_load(text)['description']}.", *comment])


def profiles() -> str:
    return "\n".join(profile_line(name, path) for name, path in bundled_profiles().items())


def helps(command: Any, name: str) -> Iterator[str]:
    """A section for each command below this one."""
    if members := getattr(command, "commands", None):
        for member in members:
            yield from helps(members[member], f"{name} {member}")
    else:
        context = command.context_class(command, info_name=name, terminal_width=_HELP_WIDTH)
        yield f"## {name}\n\n```text\n{command.get_help(context)}\n```\n"


class Profiles(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        return self.parse_text_to_nodes(profiles())


class Commands(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        text = "\n".join(helps(get_command(build_app()), "equiwatt"))
        return self.parse_text_to_nodes(text, allow_section_headings=True)


def setup(app: Sphinx) -> ExtensionMetadata:
    app.add_directive("equiwatt-profiles", Profiles)
    app.add_directive("equiwatt-commands", Commands)
    return {"parallel_read_safe": True}
