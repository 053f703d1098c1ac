"""Typesets equations as MathML, which browsers draw themselves.

Sphinx's default loads MathJax from the web.
"""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.typing import ExtensionMetadata
from sphinx.writers.html5 import HTML5Translator

_log = logging.getLogger(__name__)


def _mathml(node: nodes.Element, display: str) -> str:
    # The converter lays out `align*`, but not `aligned`.
    markup = convert(node.astext().replace("{aligned}", "{align*}"), display=display)
    markup = markup.replace("\\_", "_")  # which it leaves escaped inside text
    if "\\" in markup or "<mi>&</mi>" in markup:  # it passes on what it does not know
        _log.warning("this equation has a command that cannot be typeset: %s", node.astext(), location=node)
    return markup


def _inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(_mathml(node, "inline"))
    raise nodes.SkipNode


def _block(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(f"{writer.starttag(node, 'div', CLASS='math')}{_mathml(node, 'block')}</div>")
    raise nodes.SkipNode


def setup(app: Sphinx) -> ExtensionMetadata:
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
    return {"parallel_read_safe": True}
