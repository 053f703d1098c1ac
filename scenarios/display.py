"""Summaries as a notebook shows them. They use the notebook's own style for tables, and escape all text."""

from collections.abc import Iterable, Sequence
from html import escape

_MOST_ROWS, _MOST_WARNINGS = 25, 10
_LEFT = ' style="text-align: left"'


def html_table(headers: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> str:
    """Its first `text_columns` are set left. Nothing, if it has no rows."""

    def line(cells: Sequence[object], tag: str) -> str:
        texts = (
            f"<{tag}{_LEFT * (at < text_columns)}>{_text(cell)}</{tag}>" for at, cell in enumerate(cells)
        )
        return f"<tr>{''.join(texts)}</tr>"

    listed = list(rows)
    shown = [
        *listed[:_MOST_ROWS],
        *([[f"and {len(listed) - _MOST_ROWS:,} more"]] if listed[_MOST_ROWS:] else []),
    ]
    head = f"<thead>{line(headers, 'th')}</thead>" if any(headers) else ""
    return f"<table>{head}<tbody>{''.join(line(row, 'td') for row in shown)}</tbody></table>" if shown else ""


def html_summary(title: str, tables: Iterable[str], warnings: Sequence[object] = (), hint: str = "") -> str:
    """`tables` come from `html_table`."""
    items = [f"<li>{_text(warning)}</li>" for warning in warnings[:_MOST_WARNINGS]]
    items += [f"<li>and {len(warnings) - _MOST_WARNINGS:,} more</li>"] if warnings[_MOST_WARNINGS:] else []
    parts = [
        f"<p><b>{_text(title)}</b></p>",
        *tables,
        f"<p><b>Warnings</b></p><ul>{''.join(items)}</ul>" if items else "",
        f"<p><small>{_text(hint)}</small></p>" if hint else "",
    ]
    # Between two dollar signs, a notebook would see a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _text(value: object) -> str:
    return escape(str(value))
