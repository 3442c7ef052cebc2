"""The kernel cache never runs old or damaged code, and never stops a run."""

import errno
import importlib
import os
import shutil
import subprocess
import sys
from collections import namedtuple
from pathlib import Path

import pytest

from mse.numerics.compiled import kernel

CALLER = """
import callee
from callee import factor
from mse.numerics.compiled import kernel

@kernel
def scaled(x):
    return {}

@kernel
def other(x):
    return factor() * x + 0
"""
CALLEE = """
import numpy as np
from numba.extending import overload
from mse.numerics.compiled import subroutine

SIZE = {}
TABLE = np.full(2000, 1.0)
TABLE[1000] = SIZE

@subroutine
def factor():
    return SIZE

def stub():
    pass

@overload(stub)
def _stub():
    return lambda: SIZE
"""


@pytest.fixture
def session(tmp_path, monkeypatch):
    """Writes the modules, always with the same time stamp, and imports them afresh."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.core.config.CACHE_DIR", str(tmp_path / "cache"))

    def start(size=2, body="factor() * x"):
        for name, text in (("caller", CALLER.format(body)), ("callee", CALLEE.format(size))):
            (tmp_path / f"{name}.py").write_text(text)
            os.utime(tmp_path / f"{name}.py", (1e9, 1e9))
            monkeypatch.delitem(sys.modules, name, raising=False)
        importlib.invalidate_caches()
        return importlib.import_module("caller")

    return start


def value_and_hits(module):
    return module.scaled(1.0), len(module.scaled.stats.cache_hits)


@pytest.mark.parametrize(
    "body", ["factor() * x", "callee.factor() * x", "callee.SIZE * x", "callee.TABLE[1000] * x"]
)
def test_a_kernel_is_cached_until_anything_compiled_into_it_changes(session, body):
    assert value_and_hits(session(2, body)) == (2, 0)
    assert value_and_hits(session(2, body)) == (2, 1)
    assert value_and_hits(session(3, body)) == (3, 0)


def test_a_change_of_a_constant_with_the_same_size_and_time_is_seen(session):
    assert [session(body=f"x * {n}").scaled(1.0) for n in (1, 2)] == [1, 2]


def test_a_kernel_that_calls_what_cannot_be_followed_is_not_cached(session):
    assert [session(n, "callee.stub() * x").scaled(1.0) for n in (2, 3)] == [2, 3]


def test_code_that_was_edited_after_import_is_not_stored_as_the_new_code(session):
    old, new = session(2), session(3)
    assert (old.scaled(1.0), new.scaled(1.0), session(3).scaled(1.0)) == (2, 3, 3)


def test_a_callee_compiled_with_an_earlier_global_is_not_stored_under_the_later(session):
    module = session(2)
    module.other(1.0)
    module.callee.SIZE = 3
    module.scaled(1.0)
    assert session(3).scaled(1.0) == 3


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-9], lambda b: bytes(len(b)), flipped]
)
def test_a_damaged_file_is_compiled_again_and_replaced(session, tmp_path, pattern, damage):
    session().scaled(1.0)
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    assert value_and_hits(session()) == (2, 0)
    assert value_and_hits(session()) == (2, 1)


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS])
def test_a_failed_write_does_not_bring_old_code_back(session, monkeypatch, suffix, number):
    session(2).scaled(1.0)
    write = Path.write_bytes

    def failing(path, content):
        if path.suffix == suffix:
            raise OSError(number, os.strerror(number))
        write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", failing)
        assert session(3).scaled(1.0) == 3
    assert [session(size).scaled(1.0) for size in (3, 2)] == [3, 2]


def test_a_cache_folder_that_is_lost_does_not_stop_a_kernel(session, tmp_path):
    module = session()
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").write_text("not a folder")
    assert module.scaled(1.0) == session().scaled(1.0) == 2


def test_a_kernel_without_a_file_runs():
    for size in (2, 3):
        exec("@kernel\ndef f(x): return SIZE * x", names := {"kernel": kernel, "SIZE": size})
        assert names["f"](1.0) == size


def test_the_order_of_an_arguments_fields_is_part_of_its_type(session, monkeypatch):
    for fields, expected in (("a b", 1), ("b a", 2)):
        kind = namedtuple("Pair", fields, module="mse")
        monkeypatch.setattr("mse.Pair", kind, raising=False)
        assert session(body="x.a").scaled(kind(1.0, 2.0)) == expected


CLOSURES = """
import sys
from mse.numerics.compiled import kernel

def times(factor):
    return kernel(lambda x: factor * x)

print(*(times(int(factor))(1) for factor in sys.argv[1:]))
"""


def test_processes_that_share_a_cache_each_run_their_own_code(tmp_path):
    (script := tmp_path / "closures.py").write_text(CLOSURES)
    factors = [["2", "3"] * 4, ["3", "3", "2"] * 3]
    processes = [
        subprocess.Popen([sys.executable, script, *own], stdout=subprocess.PIPE, text=True)
        for own in factors
    ]
    assert [process.communicate()[0].split() for process in processes] == factors
