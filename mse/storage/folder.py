"""Guards on a run's folder: its lock, finished results that would be lost, and disk space."""

import errno
import inspect
import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock

from mse.errors import InputError
from mse.formats.atomic import PARTIAL_SUFFIX
from mse.formats.notes import warn
from mse.storage.results_file import RESULTS_FILE, open_results_file
from mse.storage.units import Pair, remove

KEYS_ATTRIBUTE = "fingerprints"
_ADVICE = "choose another folder, or replace them with --overwrite (overwrite=True in Python)"
_NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP}


@contextmanager
def occupied(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, which the system releases however the process ends."""
    # A newer filelock would fall back on a marker file, which a killed run leaves behind.
    known = inspect.signature(filelock.FileLock.__init__).parameters
    options: dict[str, Any] = {"fallback_to_soft": False} if "fallback_to_soft" in known else {}
    lock = filelock.FileLock(folder / ".lock", blocking=False, thread_local=False, **options)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"{folder}: another run is using this folder") from None
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise InputError(f"cannot use {folder} for results: {error.strerror}") from None
        warn(f"{folder} is on a file system without locks; start no other run in it meanwhile")
    try:
        remove(folder.glob(f".*{PARTIAL_SUFFIX}"))
        yield
    finally:
        lock.release()


def keys_as_text(keys: Mapping[Pair, str]) -> str:
    return json.dumps([[*pair, key] for pair, key in keys.items()])


def require_nothing_lost(
    folder: Path, keys: Mapping[Pair, str], unseen: Mapping[Pair, str], iters: int
) -> None:
    """Refuse to replace finished results, unless the new ones will contain them all."""
    path = folder / RESULTS_FILE
    if not path.exists():
        return
    try:
        with open_results_file(path) as old:
            stored, old_iters = json.loads(old.attrs.get(KEYS_ATTRIBUTE, "[]")), old.sizes["iter"]
    except InputError as error:
        raise InputError(
            f"{error}; to leave it, choose another folder, or use --overwrite"
        ) from None
    differences = [] if stored else ["they were not run in this folder"]
    for om, mp, key in stored:
        if (om, mp) not in keys:
            differences.append(f"this one has no procedure {mp!r} on {om!r}")
        elif (om, mp) in unseen:
            raise InputError(
                f"{path} holds finished results that may be of another experiment (procedure "
                f"{mp!r} on {om!r} cannot be compared: {unseen[om, mp]}); {_ADVICE}"
            )
        elif keys[om, mp] != key:
            differences.append(
                f"procedure {mp!r} on {om!r} differs in its parameters, seed, years, data or code, "
                "or in the version of FishMSE or a library"
            )
    if old_iters > iters:
        differences.append(f"they have {old_iters} iterations, and this one has {iters}")
    if differences:
        raise InputError(
            f"{path} holds finished results of another experiment ({differences[0]}); {_ADVICE}"
        )


def require_disk_space(folder: Path, needed: int) -> None:
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise InputError(
            f"the run needs about {gigabytes(needed)} in {folder}, but {gigabytes(free)} is free"
        )


def gigabytes(size: int) -> str:
    return f"{size / 1e9:,.{0 if size >= 1e11 else 3 if size < 1e9 else 1}f} GB"
