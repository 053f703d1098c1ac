"""Files and folders, as every command handles them."""

import hashlib
from pathlib import Path

from equiwatt.scenarios.errors import InputError


def write_whole(path: Path, text: str) -> None:
    """A reader finds the old text or the new, and never a part."""
    draft = path.with_name(f"{path.name}.draft")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def make_folder(folder: Path) -> bool:
    """Whether it was this call that made it."""
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        if isinstance(error, FileExistsError) and folder.is_dir():
            return False
        raise InputError.at("", f"cannot make this folder: {error.strerror}", str(folder)) from error
    return True


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
