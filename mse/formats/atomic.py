"""Writing a file so that it is either whole or absent, whenever the program stops."""

import itertools
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mse.errors import InputError
from mse.formats.paths import user_path

PARTIAL_SUFFIX = ".partial"
# Virus scanners and indexers hold a new file for a moment.
_WAITS = (0, 0.05, 0.2, 0.5)


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """A temporary path to write to, which takes the place of `path` if all goes well."""
    path = user_path(path)
    partial = path.parent / f".{path.name[:40]}.{uuid.uuid4().hex[:8]}{PARTIAL_SUFFIX}"
    try:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()
        try:
            yield partial
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
            _put_in_place(partial, path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def _put_in_place(partial: Path, path: Path) -> None:
    """Windows refuses to replace a file that is open, in this program or another."""
    with suppress(PermissionError):
        partial.replace(path)
        return
    from mse.formats.netcdf_access import release

    for wait in _WAITS:
        time.sleep(wait)
        release(path)
        with suppress(PermissionError):
            partial.replace(path)
            return
    others = (path.with_stem(f"{path.stem} ({number})") for number in itertools.count(2))
    partial.replace(kept := next(other for other in others if not other.exists()))
    raise InputError(
        f"cannot write {path}: it is open in another program, such as Excel, or is read-only, and "
        f"keeps its old content. The new content is in {kept.name}; close the file and try again"
    )
