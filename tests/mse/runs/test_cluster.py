"""Runs on a real scheduler and worker processes, on loopback."""

import os
import signal
import sys

import pytest
import xarray as xr

import mse
from management_procedures import ConstantF
from mse.cli.main import main
from mse.formats.notes import InputWarning
from tests.support.experiments import experiment, xsa_procedure

distributed = pytest.importorskip("distributed")

LOOSE_MODULE = """
import mse

def half(value):
    return value / 2

class Loose(mse.HCR):
    def decide(self, estimate, step):
        return mse.Advice(f=half(0.3))

class LooseObserver(mse.ObservationModel):
    def observe(self, truth, step):
        step.memory["helper"] = half
        return mse.Observations(truth.stock)
"""


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        distributed.LocalCluster(
            n_workers=2, worker_dashboard_address="127.0.0.1:0", **options
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_identical_results_although_a_worker_is_killed(client, tmp_path):
    marker, home = str(tmp_path / "killed"), os.getpid()

    class Saboteur(mse.HCR):
        """Defined here, like a class in a notebook, so no worker can import it."""

        def decide(self, estimate, step):
            if os.getpid() != home and 13 in step.iters and not os.path.exists(marker):  # noqa: PTH110
                open(marker, "w").close()  # noqa: PTH123
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
            return mse.Advice(catch=5e4 * step.random.lognormal("tac", 0.2, step.year))

    chosen = experiment(
        iters=24, years=3, procedures={"xsa": xsa_procedure(), "own": mse.Procedure(Saboteur())}
    )
    workers = set(client.nthreads())

    with pytest.warns(InputWarning, match="cannot be resumed|changed during the run"):
        results = chosen.run(tmp_path / "out", scheduler=client, block_size=4, progress=False)

    assert workers - set(client.nthreads())
    xr.testing.assert_equal(results.data, chosen.run(progress=False).data)


def test_the_command_sends_a_module_that_workers_cannot_see(client, tmp_path, monkeypatch):
    (tmp_path / "loose.py").write_text(LOOSE_MODULE)
    (path := tmp_path / "experiment.toml").write_text(
        'years = 2\niters = 200\noperating_models.base.type = "bigeye"\n'
        'observation.type = "loose:LooseObserver"\n'
        + "".join(f'procedures.{name}.hcr.type = "loose:Loose"\n' for name in "abcd")
    )
    monkeypatch.delitem(sys.modules, "loose", raising=False)
    with pytest.raises(SystemExit) as status:
        main(
            [
                "run",
                str(path),
                "--out",
                str(tmp_path / "out"),
                "--scheduler",
                client.scheduler.address,
            ]
        )
    assert status.value.code == 0
    assert mse.open_results(tmp_path / "out")["fbar"].sel(year=2003).values == pytest.approx(0.15)


def test_an_exception_on_a_worker_names_its_place(client):
    class Fragile(mse.HCR):
        def decide(self, estimate, step):
            return mse.Advice(f=0.1 / (2003 - step.year))

    chosen = experiment(procedures={"fragile": mse.Procedure(Fragile())})
    with pytest.raises(mse.ComponentError, match="Fragile in 2003, iterations 1-6"):
        chosen.run(scheduler=client, progress=False)


def test_a_bad_address_is_a_clear_error():
    chosen = experiment(procedures={"f": mse.Procedure(ConstantF(f=0.1))})
    with pytest.raises(mse.InputError, match="cannot reach a dask scheduler at carrier-pigeon://"):
        chosen.run(scheduler="carrier-pigeon://127.0.0.1:1", progress=False)
