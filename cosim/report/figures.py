"""A page's figures as Plotly objects.

They are taken from the data that the page itself carries, so a figure that joins the report is here too.
"""

import json
from collections.abc import Iterator, Mapping
from html.parser import HTMLParser
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from equiwatt.report.periods import period_of
from equiwatt.report.run_page import run_body
from equiwatt.report.stored import StoredRun
from equiwatt.results.store.reader import Span
from equiwatt.scenarios.messages import Json
from equiwatt.scenarios.text import suggestion

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Figures(Mapping[str, "Figure"]):
    """By title. A further view of a figure is `TITLE: VIEW`. Each is drawn anew when it is asked for."""

    def __init__(self, page: str) -> None:
        self._views: dict[str, tuple[str, Json, Json]] = {}
        for title, spec in _FigureFinder(page).found:
            for position, view in enumerate(spec["views"]):
                name = f"{title}: {view['label']}" if position else title
                names = (name if number == 1 else f"{name} ({number})" for number in count(1))
                self._views[next(one for one in names if one not in self._views)] = title, spec, view

    def __getitem__(self, title: str) -> "Figure":
        from equiwatt.report.drawing import draw

        if title not in self._views:
            raise KeyError(f"there is no figure {title!r}; {suggestion(str(title), self._views)}")
        heading, spec, view = self._views[title]
        return draw(f"{heading}: {view['label']}" if len(spec["views"]) > 1 else heading, spec, view)

    def __contains__(self, title: object) -> bool:
        return title in self._views

    def __iter__(self) -> Iterator[str]:
        return iter(self._views)

    def __len__(self) -> int:
        return len(self._views)

    def __repr__(self) -> str:
        return "\n".join([f"{len(self)} figures:", *(f"  {title!r}" for title in self)])


def run_figures(folder: Path, span: Span) -> Figures:
    """The report's, with those over time limited to `span`."""
    run = StoredRun(folder)
    if span[1] <= span[0]:
        return Figures("")
    run.periods = [period_of(run.reader, "", span)]
    return Figures(run_body(run))


class _FigureFinder(HTMLParser):
    def __init__(self, page: str) -> None:
        super().__init__()
        self.found: list[tuple[str, Json]] = []
        self._title, self._script = "", list[str]()
        self._in_script = False
        self.feed(page)
        self.close()

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "figure":
            self._title = dict(attrs).get("data-title") or ""
        self._in_script, self._script = tag == "script", []

    def handle_data(self, data: str) -> None:
        if self._in_script:
            self._script.append(data)

    def handle_endtag(self, tag: str) -> None:
        if tag == "script" and self._title:
            self.found.append((self._title, json.loads("".join(self._script))))
        if tag == "figure":
            self._title = ""
        self._in_script = False
