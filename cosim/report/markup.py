"""The parts of a page. Any text that is not `Html` is escaped, so users' names stay text."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import Literal

Verdict = Literal["", "good", "warn", "bad"]
_MARKS = {"good": ("✓", "in order"), "warn": ("!", "needs a look"), "bad": ("✕", "not in order")}


class Html(str):
    """Markup that was made here."""


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def tag(name: str, *children: str, **attributes: str | None) -> Html:
    """`class_` gives `class`, and `data_x` gives `data-x`. An attribute that is None is left out."""
    given = {key.rstrip("_").replace("_", "-"): text for key, text in attributes.items() if text is not None}
    written = "".join(f' {key}="{escape(text)}"' for key, text in given.items())
    return Html(f"<{name}{written}>{joined(children)}</{name}>")


def heading(title: str, *lines: str) -> Html:
    return tag("header", tag("h1", title), *(tag("p", line) for line in lines if line))


def section(key: str, title: str, *parts: str) -> Html:
    """Nothing, if it has nothing to hold."""
    return tag("section", tag("h2", title), *parts, id=key) if any(parts) else Html()


def columns(*parts: str) -> Html:
    """Two abreast where the screen is wide enough."""
    return tag("div", *parts, class_="columns") if any(parts) else Html()


def panel(title: str, *parts: str) -> Html:
    return tag("div", tag("h3", title), *parts, class_="panel")


def note(*text: str) -> Html:
    return tag("p", *text, class_="note") if any(text) else Html()


def notice(verdict: Verdict, *text: str) -> Html:
    return tag("p", *text, class_=f"notice {verdict}")


def card(label: str, value: str, *details: str, verdict: Verdict = "") -> Html:
    """One answer. Its verdict is a sign as well as a colour."""
    sign, meaning = _MARKS.get(verdict, ("", ""))
    mark = tag("span", sign, class_="mark", title=meaning, role="img", aria_label=meaning) if sign else ""
    lines = (tag("p", detail) for detail in details if detail)
    return tag("div", tag("h3", label, mark), tag("strong", value), *lines, class_=f"card {verdict}")


def flagged(verdict: Verdict, text: str) -> Html:
    return tag("span", text, class_=f"flag {verdict}")


def table(
    headers: Sequence[str],
    rows: Iterable[Sequence[str]],
    text: Sequence[int] = (0,),
    total: Sequence[str] = (),
    most: int = 30,
) -> Html:
    """The columns at the positions `text` are set left. Beyond `most` rows it scrolls, and says so."""

    def line(cells: Sequence[str], name: str = "td") -> Html:
        return tag("tr", *(tag(name, c, class_="text" if at in text else None) for at, c in enumerate(cells)))

    lines = list(map(line, rows))
    parts = (
        tag("thead", line(headers, "th")),
        tag("tbody", *lines),
        tag("tfoot", line(total)) if total else "",
    )
    if len(lines) <= most:
        return tag("div", tag("table", *parts), class_="table")
    box = tag(
        "div", tag("table", *parts), class_="table", style=f"max-height: {2 * most + 3}em", tabindex="0"
    )
    return joined([box, note(f"Scroll the table for all {len(lines):,} rows.")])


def folded(title: str, *parts: str) -> Html:
    return tag("details", tag("summary", title), *parts)


def number(value: float | None, digits: int = 1) -> str:
    """Thousands grouped, a true minus sign, and a dash where there is no value."""
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:z,.{digits}f}".replace("-", "−")


def amount(value: float | None, unit: str) -> str:
    """With a decimal only where it tells something."""
    return f"{number(value, 1 if value and 0.05 <= abs(value) < 1000 else 0)}\N{NO-BREAK SPACE}{unit}"


def percent(share: float | None, digits: int = 1) -> str:
    return "–" if share is None else f"{number(100 * share, digits)}\N{NO-BREAK SPACE}%"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    for unit, size_s, least in (("d", 86_400, 2), ("h", 3600, 1), ("min", 60, 1)):
        if seconds >= least * size_s:
            return f"{round(seconds / size_s, 1):g}\N{NO-BREAK SPACE}{unit}"
    return f"{round(seconds, 1):g}\N{NO-BREAK SPACE}s"
