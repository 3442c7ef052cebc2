"""Stored runs: resuming, extending, and never mixing or losing results."""

import errno
import importlib
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

import mse
from management_procedures import ConstantCatch, ConstantF, ProgramAssessment
from mse.formats.notes import InputWarning
from mse.runs import memory
from mse.storage import folder
from mse.storage import units as store
from operating_models import bigeye
from tests.support.experiments import experiment
from tests.support.reference import DATA


def small(**changes):
    procedures = {
        "f": mse.Procedure(ConstantF(f=0.2)),
        "c": mse.Procedure(ConstantCatch(catch=5e4)),
    }
    return experiment(**{"procedures": procedures, "years": 2, "iters": 8, **changes})


def run(chosen, out=None, **options):
    with chosen.run(
        out, **{"block_size": 4, "workers": 1, "progress": False, **options}
    ).data as data:
        return data.load().drop_attrs()


def units_in(out):
    return {path: path.stat().st_mtime_ns for path in out.glob("units/*/*.npz")}


def test_more_iterations_and_procedures_reuse_what_is_stored(tmp_path):
    run(small(), tmp_path)
    before = units_in(tmp_path)
    larger = small(iters=13)
    larger = larger.replace(
        procedures={"new": mse.Procedure(ConstantF(f=0.1)), **larger.procedures}
    )

    xr.testing.assert_equal(run(larger, tmp_path), run(larger))

    after = units_in(tmp_path)
    assert before.items() <= after.items()
    assert sorted(path.stem for path in after.keys() - before.keys()) == [
        "1-4",
        "5-8",
        *["9-13"] * 3,
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 2}, "'f' on 'base' differs"),
        ({"years": 3}, "'f' on 'base' differs"),
        ({"procedures.c.hcr.catch": 6e4}, "'c' on 'base' differs"),
        ({"operating_models.base.m": 0.5}, "'f' on 'base' differs"),
        ({"observation.index_cv": 0.2}, "'f' on 'base' differs"),
        ({"iters": 4}, "they have 8 iterations"),
        ({"operating_models": {"other": bigeye()}}, "no procedure 'f' on 'base'"),
    ],
)
def test_finished_results_are_replaced_only_on_request(tmp_path, changes, message):
    run(small(), tmp_path)
    stored, changed = (tmp_path / "results.nc").read_bytes(), small().replace(changes)
    with pytest.raises(mse.InputError, match=f"{message}.*--overwrite"):
        run(changed, tmp_path)
    assert (tmp_path / "results.nc").read_bytes() == stored
    xr.testing.assert_equal(run(changed, tmp_path, overwrite=True), run(changed))
    assert len(list((tmp_path / "units").iterdir())) == 2


def test_an_unfinished_run_of_another_experiment_is_not_mixed_in(tmp_path):
    run(small(), tmp_path)
    (tmp_path / "results.nc").unlink()
    xr.testing.assert_equal(run(small(seed=2), tmp_path), run(small(seed=2)))


RULE = """
import mse
SHARE = {share}

def scaled(value):  # {comment}
    return value * {factor}

class Rule(mse.HCR):
    def decide(self, estimate, step):
        return mse.Advice(f=scaled(SHARE) {sign} 0.01)
"""


@pytest.mark.parametrize(
    ("edit", "matters"),
    [
        ({"share": 0.25}, True),
        ({"factor": 2}, True),
        ({"sign": "-"}, True),
        ({"comment": "\n"}, False),
    ],
)
def test_a_change_in_a_users_code_is_detected(tmp_path, monkeypatch, edit, matters):
    monkeypatch.syspath_prepend(tmp_path)

    def written(**edit):
        source = RULE.format(**{"share": 0.1, "factor": 1.5, "sign": "+", "comment": "", **edit})
        (tmp_path / "my_rule.py").write_text(source)
        monkeypatch.delitem(sys.modules, "my_rule", raising=False)
        monkeypatch.setattr(sys, "dont_write_bytecode", True)
        importlib.invalidate_caches()
        return small(procedures={"mine": mse.Procedure(importlib.import_module("my_rule").Rule())})

    run(written(), out := tmp_path / "out")
    before = units_in(out)
    if matters:
        with pytest.raises(mse.InputError, match="data or code"):
            run(written(**edit), out)
    else:
        run(written(**edit), out)
    assert units_in(out) == before


def test_a_change_in_a_file_that_a_component_reads_is_detected(tmp_path):
    class FromFile(mse.HCR):
        path: mse.FilePath

        def decide(self, estimate, step):
            return mse.Advice(f=float(self.path.read_text()))

    chosen = small(procedures={"file": mse.Procedure(FromFile(path=tmp_path / "f.txt"))})
    (tmp_path / "f.txt").write_text("0.1")
    run(chosen, tmp_path / "out")
    (tmp_path / "f.txt").write_text("0.2")
    with pytest.raises(mse.InputError, match="data or code"):
        run(chosen, tmp_path / "out")


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-50], lambda b: b"", lambda b: b[:999] + b"?!" + b[1001:]]
)
def test_a_damaged_unit_is_simulated_again(tmp_path, damage):
    expected, path = run(small(), tmp_path), next(iter(units_in(tmp_path)))
    path.write_bytes(damage(path.read_bytes()))
    xr.testing.assert_equal(run(small(), tmp_path), expected)


def test_a_full_disk_is_reported_and_the_run_resumes(tmp_path, monkeypatch):
    savez, room = np.savez, iter(range(2))

    def filling(file, **arrays):
        if next(room, None) is None:
            file.write(b"half a unit")
            raise OSError(errno.ENOSPC, "No space left on device")
        savez(file, **arrays)

    with monkeypatch.context() as patch:
        patch.setattr(store.np, "savez", filling)
        with pytest.raises(mse.InputError, match=r"cannot write .*No space left on device"):
            run(small(), tmp_path)
    kept = units_in(tmp_path)
    assert len(kept) == len(list(tmp_path.glob("units/*/*"))) == 2
    with pytest.raises(mse.InputError, match="unfinished"):
        mse.open_results(tmp_path)
    xr.testing.assert_equal(run(small(), tmp_path), run(small()))
    assert kept.items() <= units_in(tmp_path).items()


def test_a_second_run_on_a_busy_folder_is_refused(tmp_path):
    with folder.occupied(tmp_path), pytest.raises(mse.InputError, match="another run is using"):
        run(small(), tmp_path)


def test_a_run_too_large_is_refused_at_once(tmp_path):
    huge = small(iters=10_000_000, years=1000, at_age=["stock_n", "catch_n", "harvest"])
    huge = huge.replace(procedures={str(f): mse.Procedure(ConstantF(f=f / 99)) for f in range(20)})
    with pytest.raises(mse.InputError, match=r"needs about [\d,]+ GB in .* is free"):
        run(huge, tmp_path)
    with pytest.raises(mse.InputError, match="GB of memory"):
        run(huge)
    with pytest.raises(mse.InputError, match="iters: should be less than or equal to 10000000"):
        small(iters=10**9)


# The wait is in a logger's filter, since a logger is no part of an experiment.
SLOW_RULE = """
import logging, os, time, mse

def wait(record):
    while record.msg > 1 and not os.path.exists(os.environ["STALL"]):
        time.sleep(0.05)

log = logging.getLogger("slow")
log.filters = [wait if "STALL" in os.environ else lambda record: False]

class Slow(mse.HCR):
    def decide(self, estimate, step):
        log.error(step.iters[0])
        return mse.Advice(f=0.2)
"""
SLOW_EXPERIMENT = """
years = 2
iters = 300
operating_models.base.type = "bigeye"
observation.type = "PerfectKnowledge"
procedures.slow.hcr.type = "slow_rule:Slow"
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_killed_run_resumes_to_identical_results(tmp_path, monkeypatch, name):
    (tmp_path / "slow_rule.py").write_text(SLOW_RULE)
    (path := tmp_path / "slow.toml").write_text(SLOW_EXPERIMENT)
    out, release = tmp_path / "out", tmp_path / "release"
    command = [sys.executable, "-m", "mse", "run", path, "--out", out, "--workers", "3"]
    with monkeypatch.context() as patch:
        patch.setenv("STALL", str(release))
        process = subprocess.Popen(
            command, stderr=subprocess.PIPE, text=True, preexec_fn=_hear_interrupts
        )
    try:
        while not units_in(out):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.05)
        process.send_signal(getattr(signal, name))
        time.sleep(0.5)
        release.touch()
        errors = process.communicate(timeout=120)[1]
    finally:
        process.kill()
    assert process.returncode == {"SIGKILL": -9, "SIGINT": 130}[name]
    assert "Traceback" not in errors
    assert not (out / "results.nc").exists()

    kept, chosen = units_in(out), mse.read_experiment(path)
    xr.testing.assert_equal(run(chosen, out, block_size=None), run(chosen, block_size=None))
    assert kept.items() <= units_in(out).items()
    assert len(list((out / "units").iterdir())) == 1


def _hear_interrupts():
    # A test run in the background inherits a shell's deafness to Ctrl-C.
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def test_a_newer_format_is_refused(tmp_path):
    with xr.open_dataset(DATA / "stored" / "results_1.nc") as data:
        data.assign_attrs(format_version=99).to_netcdf(tmp_path / "results.nc")
    for action in (mse.open_results, lambda out: run(small(), out)):
        with pytest.raises(mse.InputError, match=r"in format 99, but .* up to 1; upgrade"):
            action(tmp_path)


def with_rule(*parts):
    return small(procedures={"own": mse.Procedure(*parts)})


def last_f(data):
    return float(data["fbar"][0, 0, -1, 0])


def test_a_change_in_a_librarys_object_is_refused_like_any_other(tmp_path):
    class Rule(mse.HCR):
        def decide(self, estimate, step):
            return mse.Advice(f=0.4 * curve(0))

    curve = norm(0, 1).cdf
    assert last_f(run(with_rule(Rule()), tmp_path)) == pytest.approx(0.2)
    before = units_in(tmp_path)
    run(with_rule(Rule()), tmp_path)
    curve = norm(1, 1).cdf
    with pytest.raises(mse.InputError, match="data or code"):
        run(with_rule(Rule()), tmp_path)
    assert units_in(tmp_path) == before


def test_what_cannot_be_seen_into_is_never_reused_and_the_run_says_why(tmp_path, monkeypatch):
    class Rule(mse.HCR):
        def decide(self, estimate, step):
            return mse.Advice(f=float(dict(os.environ)["TARGET"]))

    chosen = small()
    chosen = chosen.replace(procedures={**chosen.procedures, "own": mse.Procedure(Rule())})
    told = r"'own' on 'base' cannot be .*os\.environ in .*Rule\.decide"
    monkeypatch.setenv("TARGET", "0.1")
    with pytest.warns(InputWarning, match=told):
        run(chosen, tmp_path)
    finished, others = (tmp_path / "results.nc").read_bytes(), units_in(tmp_path)

    monkeypatch.setenv("TARGET", "0.3")
    with pytest.raises(mse.InputError, match=f"{told}.*--overwrite"):
        run(chosen, tmp_path)
    assert (tmp_path / "results.nc").read_bytes() == finished
    with pytest.warns(InputWarning, match=told):
        assert last_f(run(chosen, tmp_path, overwrite=True).sel(mp=["own"])) == pytest.approx(0.3)
    assert units_in(tmp_path) == others and len(others) == 4


FILE_RULE = """
import logging, mse
log = logging.getLogger(__name__)

class Rule(mse.HCR):
    file: mse.FilePath
    def decide(self, estimate, step):
        log.info("deciding")
        return mse.Advice(catch=float(self.file.read_text()))
"""


def test_the_spelling_of_a_path_its_line_ends_and_a_logger_do_not_matter(tmp_path, monkeypatch):
    (project := tmp_path / "p").mkdir()
    (project / "slow_rule.py").write_text(FILE_RULE)
    (project / "e.toml").write_text(
        SLOW_EXPERIMENT.replace("Slow", "Rule").replace("300", "4")
        + 'procedures.slow.hcr.file = "tac.txt"'
    )
    (project / "tac.txt").write_bytes(b"60000\n")
    monkeypatch.chdir(tmp_path)
    run(mse.read_experiment("p/e.toml"), "p/out")
    before = units_in(project / "out")
    monkeypatch.chdir(project)
    (project / "tac.txt").write_bytes(b"60000\r\n")
    run(mse.read_experiment("e.toml"), "out")
    assert units_in(project / "out") == before


def test_units_are_not_kept_if_a_file_changed_while_they_were_made(tmp_path, monkeypatch):
    class Rule(mse.HCR):
        path: mse.FilePath

        def decide(self, estimate, step):
            return mse.Advice(f=float(self.path.read_text()))

    (path := tmp_path / "f.txt").write_text("0.1")
    save = store.FolderStore.save
    monkeypatch.setattr(store.FolderStore, "save", lambda *a: (save(*a), path.write_text("0.25")))
    with pytest.warns(InputWarning, match="f.txt changed during the run"):
        run(with_rule(Rule(path=path)), out := tmp_path / "out")
    path.write_text("0.1")
    with pytest.raises(mse.InputError, match="another experiment"):
        run(with_rule(Rule(path=path)), out)
    assert not units_in(out)


@pytest.mark.skipif(sys.platform == "win32", reason="needs sh")
def test_a_program_resumes_only_while_its_first_answer_is_the_same(tmp_path):
    script = f"cd {tmp_path}; s=$(cat hidden); cd -; echo year,ssb > estimate.csv; "
    script += "tail -n +2 totals.csv | sed s/,.*/,$s/ >> estimate.csv"
    program = ProgramAssessment(command=["sh", "-c", script], outputs=["ssb"], on_error="stop")
    chosen = with_rule(program, ConstantF(f=0.1)).replace(iters=2, years=1)
    (tmp_path / "hidden").write_text("5e5")
    run(chosen, out := tmp_path / "out")
    before = units_in(out)
    run(chosen, out)
    (tmp_path / "hidden").write_text("6e5")
    with pytest.raises(mse.InputError, match="another experiment"):
        run(chosen, out)
    assert units_in(out) == before


def test_results_of_the_release_are_kept(tmp_path):
    shutil.copy(DATA / "stored" / "results_1.nc", tmp_path / "results.nc")
    with pytest.raises(mse.InputError, match="--overwrite"):
        run(small(), tmp_path)
    assert mse.open_results(tmp_path)["ssb"].notnull().any()


def test_a_tilde_stands_for_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    run(small(), "~/out")
    assert [path.parent for path in tmp_path.rglob("results.nc")] == [tmp_path / "home" / "out"]
    assert not Path("~").exists()


def test_runs_from_several_threads_equal_those_from_one(tmp_path):
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda seed: run(small(seed=seed), tmp_path / str(seed)), range(6)))
    for seed, data in enumerate(found):
        xr.testing.assert_equal(data, run(small(seed=seed)))


@pytest.mark.parametrize("name", ["ENOLCK", "ENOSYS", "EOPNOTSUPP"])
def test_a_file_system_without_locks_gets_a_warning(tmp_path, monkeypatch, name):
    def refuse(*_):
        raise OSError(getattr(errno, name), name)

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    (tmp_path / ".lock").touch()
    with pytest.warns(InputWarning, match="without locks"):
        xr.testing.assert_equal(run(small(), tmp_path), run(small()))


def test_units_that_windows_will_not_delete_or_replace_do_not_stop_a_run(tmp_path, monkeypatch):
    run(small(seed=2), tmp_path)
    old = set(units_in(tmp_path))
    (tmp_path / "results.nc").unlink()
    expected = run(small(), tmp_path)
    (damaged := min(units_in(tmp_path).keys() - old)).write_bytes(b"")
    (leftover := damaged.with_name(".1-4.npz.0.partial")).touch()
    held = {path.name for path in (damaged, leftover, *old)}

    def refusing(action, position):
        def act(*paths, **options):
            if Path(paths[position]).name in held:
                raise PermissionError(errno.EACCES, "Access is denied")
            return action(*paths, **options)

        return act

    monkeypatch.setattr(os, "unlink", refusing(os.unlink, 0))
    monkeypatch.setattr(os, "replace", refusing(os.replace, 1))
    xr.testing.assert_equal(run(small(), tmp_path, overwrite=True), expected)
    stored = units_in(tmp_path)
    xr.testing.assert_equal(run(small(), tmp_path), expected)
    assert units_in(tmp_path) == stored and damaged in stored


def test_memory_is_checked_without_sysconf_and_within_a_container(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    with pytest.raises(mse.InputError, match="GB of memory"):
        run(small(iters=10_000_000, years=1000, at_age=["stock_n"]), block_size=None)
    (tmp_path / "own").write_text("0::/job/step\n")
    (tmp_path / "job" / "step").mkdir(parents=True)
    (tmp_path / "job" / "step" / "memory.max").write_text("max\n")
    (tmp_path / "job" / "memory.max").write_text("5000000\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    assert memory.memory_limit() == 5_000_000
    with pytest.raises(mse.InputError, match="smaller block_size"):
        run(small(iters=10_000), tmp_path / "out", block_size=10_000)


@pytest.mark.parametrize(
    "options",
    [
        *(
            {name: value}
            for name in ("workers", "block_size")
            for value in (0, True, 1.5, 10**5000)
        ),
    ],
)
def test_options_beyond_their_limits_are_refused(options):
    with pytest.raises(mse.InputError, match=f"^{next(iter(options))}"):
        small().run(**options)


def test_too_many_units_are_refused(monkeypatch):
    monkeypatch.setattr("mse.runs.driver._MOST_UNITS", 3)
    with pytest.raises(mse.InputError, match="block_size 4 makes over 3 units"):
        run(small())
