"""Paths as users write them, and file names that every system accepts."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from mse.errors import InputError

_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f]|[. ]$')
_DEVICE = re.compile(r"(con|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\.|$)", re.IGNORECASE)
_LONGEST_NAME = 60


def user_path(path: str | Path) -> Path:
    """`path`, with a leading `~` as the home folder. Windows' shells leave that to the program."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{path!r:.80} is not the name of a file or folder")
    # `Path.expanduser` raises for a name such as `~old.csv`.
    return Path(os.path.expanduser(path))  # noqa: PTH111


def file_names(names: Iterable[str]) -> dict[str, str]:
    """For each name, one that Windows allows and that differs from the others in any letter case.

    >>> file_names(["F<0.2", "F>0.2", "aux"])
    {'F<0.2': 'F_0.2', 'F>0.2': 'F_0.2 (2)', 'aux': '_aux'}
    """
    chosen: dict[str, str] = {}
    taken: set[str] = set()
    for name in names:
        stem = _FORBIDDEN.sub("_", name[:_LONGEST_NAME])
        stem = f"_{stem}" if not stem or _DEVICE.match(stem) else stem
        own, number = stem, 1
        while own.casefold() in taken:
            own = f"{stem} ({(number := number + 1)})"
        taken.add(own.casefold())
        chosen[name] = own
    return chosen
