import numpy as np

import mse


def test_the_built_in_experiment_has_the_fleets_of_table_1():
    experiment = mse.read_experiment("tropical-tunas").replace(iters=2, years=4)
    data = experiment.run(progress=False, workers=1).data
    assert data["stock"].values.tolist() == ["bigeye", "yellowfin", "skipjack"]
    assert np.isfinite(data["ssb"]).all()
    caught = data["fleet_catch"].isel(om=0, mp=0, iter=0).sel(year=2005) > 0
    assert {fleet: caught.sel(fleet=fleet).values.tolist() for fleet in data["fleet"].values} == {
        "US longline": [False, True, False],
        "Asiatic longline": [True, True, False],
        "Venezuelan purse seine": [False, True, True],
        "European purse seine": [True, True, True],
        "Ghanaian": [True, True, True],
        "baitboat": [True, True, True],
    }
    first = data.sel(om="stop at the first quota", year=slice(2002, None))
    assert (first["catch"] <= first["advice_catch"] * (1 + 1e-9)).all()
