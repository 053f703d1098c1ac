"""A user's file as bytes or text, and hints for the names in it."""

import codecs
import difflib
import re
import stat
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path

from equiwatt.scenarios.errors import InputError, Problem

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def closest(name: str, known: Iterable[str]) -> str | None:
    by_lower = {str(choice).lower(): str(choice) for choice in known}
    wanted = name.lower().strip()
    close = difflib.get_close_matches(wanted, by_lower, n=1, cutoff=0.7)
    close = close or [choice for choice in by_lower if choice.startswith(f"{wanted}_")]
    return by_lower[close[0]] if close else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """`did you mean x?`, or else some of the choices."""
    choices = [str(choice) for choice in known]
    if (meant := closest(name, choices)) is not None:
        return f"did you mean {meant}?"
    more = f" and {len(choices) - 20:,} more" if len(choices) > 20 else ""
    return f"choose from {', '.join(choices[:20])}{more}" if choices else "there are none to choose from"


def read_bytes(path: Path, max_mb: int) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError.at("", "is a folder" if path.is_dir() else "is not a regular file", str(path))
        if status.st_size > max_mb * 1e6:
            raise InputError.at("", f"is {status.st_size / 1e6:,.1f} MB; the limit is {max_mb} MB", str(path))
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError.at("", f"there is no such file{_file_hint(path)}", str(path)) from None
    except (OSError, ValueError) as error:
        raise InputError.at("", f"cannot be read: {getattr(error, 'strerror', error)}", str(path)) from None


def _file_hint(path: Path) -> str:
    if "\\" in path.name:
        return "; write / between folders"
    beside = {other.name.lower(): other.name for other in islice(path.parent.glob("*"), 2_000)}
    close = difflib.get_close_matches(path.name.lower(), beside, n=1, cutoff=0.8)
    return f"; did you mean {beside[close[0]]}?" if close else ""


def decode(raw: bytes, file: str, notes: list[Problem], encoding: str | None = None) -> str:
    """Text with `\\n` for line ends. A byte-order mark overrules `encoding`."""
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError.at("", f"{encoding!r} is not an encoding, such as utf-8 or cp1252", file) from None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        place = f"line {raw.count(10, 0, start) + 1}"
        if encoding:
            raise InputError.at(place, f"is not valid {encoding}", file) from None
        # Byte by byte, so that what is UTF-8 in a file of mixed origin stays right.
        text = re.sub("[\udc80-\udcff]", _as_cp1252, raw.decode("utf-8", errors="surrogateescape"))
        start = len(raw[:start].decode("utf-8"))
        sample = text[max(text.rfind("\n", 0, start) + 1, start - 15) : start + 15].splitlines()[0]
        cause = f"is not UTF-8, so it is read as cp1252: {sample!r}; if that looks wrong, save it as UTF-8"
        notes.append(Problem(place, cause, file))
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        if re.search("[\x01-\x08]", text):
            raise InputError.at("", "is not a text file", file)
        place = f"line {text.count(chr(10), 0, text.index(chr(0))) + 1}"
        # They pad fixed-width cells, but also stand for what a logger lost in a power cut.
        if re.search("[^\0\n,;\t]\0+[^\0\r\n,;\t]", text):
            raise InputError.at(place, "is damaged: it has zero bytes within a value", file)
        notes.append(Problem(place, "zero bytes are left out", file))
        text = text.replace("\0", "")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.lstrip().startswith("```"):  # copied from Markdown, with its fence
        text = re.sub(r"(?m)^```\w* *$", "", text)
    return unicodedata.normalize("NFC", text)


def _as_cp1252(escaped: re.Match[str]) -> str:
    return bytes([ord(escaped[0]) - 0xDC00]).decode("cp1252", errors="replace")


def _unmarked_utf16(raw: bytes) -> str | None:
    head = raw[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def some(names: Sequence[str], most: int = 5) -> str:
    """The first few names, for a message."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
