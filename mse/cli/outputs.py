"""The files that a command is to write, checked before it computes anything."""

import os
from collections.abc import Iterable
from pathlib import Path

from mse.errors import InputError
from mse.formats.paths import user_path


def require_outputs(
    out: Path | None,
    figures: Path | None,
    inputs: Iterable[str | Path],
    called: str = "one of the inputs",
) -> None:
    if figures:
        _require_writable(figures, is_folder=True)
    if out:
        _require_writable(out, is_folder=False)
        paths = map(user_path, inputs)
        if out.exists() and any(path.exists() and out.samefile(path) for path in paths):
            raise InputError(f"--out {out} would replace {called}")


def _require_writable(path: Path, is_folder: bool) -> None:
    if path.exists() and path.is_dir() != is_folder:
        raise InputError(f"cannot write {path}: it is {'not ' if is_folder else ''}a folder")
    places = [path] * is_folder + list(path.absolute().parents)
    nearest = next((place for place in places if place.exists()), path)
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"cannot write {path}: {nearest} is not a folder that you can write to")
