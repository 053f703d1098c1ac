"""A sweep's folder: a run folder for each finished case, which appears whole or not at all."""

import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from equiwatt.results.files import make_folder
from equiwatt.results.store.folder import RUNS, SUMMARY
from equiwatt.results.store.lock import locked
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.messages import Json
from equiwatt.studies.sweep.cases import Case

CASES = "cases"


def default_folder(name: str) -> Path:
    """The same at every call, so that a second one finds the cases of the first."""
    return RUNS / f"{_slug(name) or 'run'}-sweep"


class SweepFolder:
    """A case is found by its digest, so it counts as finished in any grid that holds it."""

    def __init__(self, path: Path) -> None:
        self._cases = path / CASES
        self._finished = {
            summary.parent.name.rpartition("-")[2]: summary.parent
            for summary in self._cases.glob(f"*/{SUMMARY}")
        }

    def run_of(self, case: Case) -> Path | None:
        return self._finished.get(case.digest)

    def summary_of(self, case: Case) -> Json | None:
        if (run := self.run_of(case)) is None:
            return None
        try:
            return dict(json.loads((run / SUMMARY).read_bytes()))
        except (ValueError, TypeError) as error:
            cause = "is damaged; delete its folder, and the case is run again"
            raise InputError.at("", cause, str(run / SUMMARY)) from error

    def keep(self, case: Case, files: dict[str, bytes]) -> None:
        run, draft = self._place(case), self._cases / ".incoming.draft"
        for stale in (run, draft):
            shutil.rmtree(stale, ignore_errors=True)
        for place, contents in (case.inputs | files).items():
            (draft / place).parent.mkdir(parents=True, exist_ok=True)
            (draft / place).write_bytes(contents)
        self._finished[case.digest] = draft.replace(run)

    def keep_log(self, case: Case, text: str) -> Path | None:
        """Beside the case's folder. Without a text, the log of an earlier attempt is removed."""
        path = self._cases / f"{self._place(case).name}.log"
        if not text:
            path.unlink(missing_ok=True)
            return None
        path.write_text(text, encoding="utf-8")
        return path

    def _place(self, case: Case) -> Path:
        return self._cases / f"{_slug('-'.join(case.settings.values())) or 'case'}-{case.digest}"


@contextmanager
def claimed(path: Path) -> Iterator[SweepFolder]:
    """Hold the folder for one call."""
    make_folder(path)
    if not (path / CASES).is_dir() and any(not one.name.startswith(".") for one in path.iterdir()):
        raise InputError.at("", "is not empty and holds no sweep; choose a new folder with --out", str(path))
    make_folder(path / CASES)
    with locked(path):
        yield SweepFolder(path)


def _slug(text: str) -> str:
    return re.sub(r"[^\w.]+", "-", text, flags=re.ASCII)[:60].strip("-.")
