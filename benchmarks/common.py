"""What the benchmarks share: clocks, the memory gauge and tables."""

import resource
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar
from unittest.mock import patch

Result = TypeVar("Result")


def timed(function: Callable[..., Result], *args: Any, **options: Any) -> tuple[Result, float]:
    """What a call returns, and its CPU seconds, which other work on the machine changes little."""
    started = time.process_time()
    result = function(*args, **options)
    return result, time.process_time() - started


@contextmanager
def timing(parts: Mapping[str, Sequence[tuple[type, str]]]) -> Iterator[Counter]:
    """Adds up the CPU seconds spent in each part, which is a list of (class, name of a method)."""
    seconds: Counter = Counter()

    def counted(part: str, method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any, **options: Any) -> Any:
            result, spent_s = timed(method, *args, **options)
            seconds[part] += spent_s
            return result

        return call

    with ExitStack() as stack:
        for part, methods in parts.items():
            for owner, name in methods:
                stack.enter_context(patch.object(owner, name, counted(part, getattr(owner, name))))
        yield seconds


def peak_mb() -> float:
    """The most memory that this process has held so far."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 2**20 if sys.platform == "darwin" else peak / 2**10


def print_table(title: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, for the docs. Each row is printed as soon as `rows` gives it."""
    print(f"\n## {title}\n\n| {' | '.join(map(str, header))} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
