"""Puts the pages that index.md does not list at the end of the table of contents, so that none is lost."""

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.matching import patmatch
from sphinx.util.typing import ExtensionMetadata


def _append_unlisted(app: Sphinx, page: str, source: list[str]) -> None:
    if page != app.config.root_doc:
        return
    listed = [page, *source[0].splitlines()]
    others = [name for name in sorted(app.env.found_docs) if not any(patmatch(name, one) for one in listed)]
    if others:
        source[0] += "\n".join(["", "```{toctree}", ":caption: More", ":hidden:", *others, "```", ""])


def _reread_index(app: Sphinx, _: BuildEnvironment, added: set[str], *__: set[str]) -> list[str]:
    return [app.config.root_doc] if added else []


def setup(app: Sphinx) -> ExtensionMetadata:
    app.connect("source-read", _append_unlisted)
    app.connect("env-get-outdated", _reread_index)
    return {"parallel_read_safe": True}
