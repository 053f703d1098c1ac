"""What every page shares: one file with its style and scripts, which may fetch nothing from elsewhere."""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from pathlib import Path

from equiwatt.report.markup import Html, tag
from equiwatt.results.files import write_whole

_SCRIPTS = ("charts.js", "map.js", "page.js")


def write_page(path: Path, title: str, body: Html) -> None:
    write_whole(path, page(title, body))


def page(title: str, body: Html, live_version: str | None = None) -> str:
    """With `live_version`, which names this body, the page asks its server for newer ones."""
    scripts, allowed = _scripts()
    policy = f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; img-src data: blob:"
    policy += "; connect-src 'self'" if live_version else ""
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            '<link rel="icon" href="data:,">',
            tag("title", title),
            f"<style>{_asset('page.css')}</style></head><body>",
            '<p id="connection" class="notice bad" role="alert" hidden></p>',
            tag("main", body, data_version=live_version),
            '<noscript><p class="notice warn">The plots need JavaScript.</p></noscript>',
            scripts,  # last, so that the answers show while plotly loads
            "</body></html>\n",
        ]
    )


@cache
def _scripts() -> tuple[str, str]:
    """As markup, and as the digests by which the page's policy lets these and no others run."""
    from plotly.offline import get_plotlyjs

    sources = [get_plotlyjs(), "\n".join(map(_asset, _SCRIPTS))]
    digests = (base64.b64encode(hashlib.sha256(source.encode()).digest()).decode() for source in sources)
    markup = "".join(f"<script>{source}</script>" for source in sources)
    return markup, " ".join(f"'sha256-{digest}'" for digest in digests)


def _asset(name: str) -> str:
    return files("equiwatt.report").joinpath("assets").joinpath(name).read_text(encoding="utf-8")
