"""What a page says, read without a browser."""

import base64
import json
from html.parser import HTMLParser

import numpy as np


class Page(HTMLParser):
    """`text` is all that is shown, and `figures` holds each title's data, period by period."""

    def __init__(self, markup):
        super().__init__()
        self.figures, self._texts, self._inside, self._title = {}, [], None, None
        self.feed(markup if isinstance(markup, str) else markup.read_text("utf-8"))
        self.text = " ".join(" ".join(self._texts).split())

    def handle_starttag(self, tag, attrs):
        self._inside = dict(attrs).get("type", tag) if tag in ("script", "style") else None
        self._title = dict(attrs).get("data-title", self._title)

    def handle_endtag(self, tag):
        self._inside = None

    def handle_data(self, data):
        if self._inside == "application/json":
            self.figures.setdefault(self._title, []).append(json.loads(data))
        elif not self._inside:
            self._texts.append(data)

    def view(self, title, label=None, period=0):
        return next(one for one in self.figures[title][period]["views"] if label in (None, one["label"]))

    def lines(self, title, label=None, period=0):
        return {line["name"]: unpacked(line["y"]) for line in self.view(title, label, period)["series"]}


def unpacked(packed):
    if isinstance(packed, list):
        return np.array(packed, dtype=float)
    units = np.frombuffer(base64.b64decode(packed["units"]), "<u2").astype(float)
    return np.where(units == 65_535, np.nan, (units + packed["base"]) * 10.0 ** packed["power"])
