"""The terminal, as commands and scripts write to it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console


def console(stderr: bool = False) -> "Console":
    """Prints users' names as they are: nothing is read as markup."""
    from rich.console import Console

    piped = not (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=120 if piped else None)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of (done, total). Into a file or pipe it writes a line for every tenth."""
    if not sys.stderr.isatty():
        tenth = 0

        def write_line(done: int, total: int) -> None:
            nonlocal tenth
            if 10 * done // max(total, 1) > tenth:
                tenth = 10 * done // max(total, 1)
                print(f"{label}: {done} of {total}", file=sys.stderr, flush=True)

        yield write_line
        return

    from rich import progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    with progress.Progress(*columns, console=console(stderr=True), refresh_per_second=4) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
