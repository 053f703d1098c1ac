"""The long middle of a text file, in blocks that pyarrow splits into cells."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa
from pyarrow import csv

BLOCK_CHARACTERS = 16_000_000
_SMALLEST_BLOCK_ROWS = 64
_PARTS = 8
_WIDE_SPACES = "\u00a0\u202f\u200b\ufeff"

Row = tuple[int, list[str]]  # line number and cells


@dataclass
class Block:
    """Whole lines of a text, with every quote closed."""

    text: str
    first_line: int
    delimiter: str
    split: Callable[[str, int], Iterator[Row]]  # our own, slow way, given a text and its first line's number

    @cached_property
    def line_count(self) -> int:
        return self.text.count("\n")

    @cached_property
    def padded(self) -> bool:
        """Whether some cell may begin or end with a space."""
        text, edges = self.text, (self.delimiter, "\n", '"')
        if ("\t" in text and self.delimiter != "\t") or any(space in text for space in _WIDE_SPACES):
            return True
        return " " in text and (text[0] == " " or re.search(_space_beside(edges), text) is not None)

    def columns(self) -> list[pa.ChunkedArray] | None:
        """None unless each line is one row, and all are equally long."""
        if '"' in self.text and ' "' in self.text and self.padded:
            return None  # pyarrow does not take a quote after a space for one
        _, first = next(self.split(self.text[: line_end(self.text, 0, 0, len(self.text))], self.first_line))
        names = [str(number) for number in range(len(first))]
        data = self.text.encode()
        try:
            table = csv.read_csv(
                pa.py_buffer(data),
                csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names or ["0"]),
                csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None  # our own way then finds the line, and says what is wrong with it
        return table.columns if names and table.num_rows == self.line_count else None

    def divided(self) -> Iterator["Block | Row"]:
        """Smaller blocks, so that one odd row slows only its neighbours, and in the end rows."""
        if self.line_count <= _SMALLEST_BLOCK_ROWS * _PARTS:
            return self.split(self.text, self.first_line)
        parts = list(blocks(self.text, 0, len(self.text), self, len(self.text) // _PARTS))
        return iter(parts) if len(parts) > 1 else self.split(self.text, self.first_line)


def _space_beside(edges: tuple[str, ...]) -> str:
    """Led by the space, so that the search skips from one space to the next."""
    marks = f"[{re.escape(''.join(edges))}]"
    return f" (?:{marks}|(?<={marks} ))"


def blocks(text: str, start: int, end: int, like: Block, size: int) -> Iterator[Block]:
    """Of about `size` characters. `like` gives the first line's number, and how to split."""
    line = like.first_line
    while start < end:
        stop = line_end(text, start, min(start + size, end - 1), end)
        yield (block := Block(text[start:stop], line, like.delimiter, like.split))
        start, line = stop, line + block.line_count


def line_end(text: str, start: int, near: int, end: int) -> int:
    """Just after the first line from `near` on at whose end all quotes since `start` are closed."""
    stop = text.find("\n", near, end) + 1 or end
    quotes = text.count('"', start, stop) if text.find('"', start, stop) >= 0 else 0
    while quotes % 2 and stop < end:
        start, stop = stop, text.find("\n", stop, end) + 1 or end
        quotes += text.count('"', start, stop)
    return stop
