"""The results of an experiment."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from mse.components.describe import listing
from mse.formats.netcdf_writing import save_dataset
from mse.formats.paths import user_path
from mse.report.files import REPORT_FILE, write_report
from mse.report.problems import problem_table, problems_in
from mse.report.text import summary
from mse.statistics import tables
from mse.statistics.criteria import Periods, Statistics, criteria_of
from mse.statistics.numbers import counted
from mse.statistics.scores import Scoreboard, scoreboard
from mse.statistics.source import Source
from mse.storage.results_file import open_results_file

if TYPE_CHECKING:
    from mse.plots.results import ResultPlots


class Results:
    """A run's dataset, with the statistics, plots and report that follow from it.

    `results["ssb"]` is a variable by `om`, `mp`, `year` and `iter`; `results.data` has them all.
    Tables take `statistics` and `periods` as names, or as mappings from names to new ones.

    >>> results = open_results("results")  # doctest: +SKIP
    >>> results.performance(["catch", "p_green"], {"2020s": (2020, 2029)})  # doctest: +SKIP
    """

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data

    def __getitem__(self, name: str) -> xr.DataArray:
        return self.data[name]

    def __repr__(self) -> str:
        nouns = {"om": "model", "mp": "procedure", "year": "year", "iter": "iteration"}
        sizes = (counted(self.data.sizes.get(dim, 1), noun) for dim, noun in nouns.items())
        parts = {f"{nouns[dim]}s": self.data[dim].values.tolist() for dim in ("om", "mp")}
        lines = [listing(name, items) for name, items in {**parts, "variables": self.data}.items()]
        return "\n".join([f"Results: {' × '.join(sizes)}", *lines])

    def performance(self, statistics: Statistics = None, periods: Periods = None) -> pd.DataFrame:
        """A row for each model, procedure, period and statistic, with its Monte Carlo error."""
        return tables.performance(self._scores(statistics, periods))

    def across_models(self, statistics: Statistics = None, periods: Periods = None) -> pd.DataFrame:
        """The weighted mean, worst case and regret of each procedure in each set of models."""
        return tables.across_models(self._scores(statistics, periods))

    def differences(
        self,
        baseline: str,
        statistics: Statistics = None,
        periods: Periods = None,
        *,
        by_model: bool = False,
    ) -> pd.DataFrame:
        """Each procedure less `baseline`, paired by iteration; by default in the key statistics."""
        return tables.differences(self._paired(statistics, periods), baseline, by_model)

    def dominated(
        self, statistics: Statistics = None, periods: Periods = None, *, by_model: bool = False
    ) -> pd.DataFrame:
        """A row for each procedure that another matches in every statistic and beats in one."""
        return tables.dominated(self._paired(statistics, periods), by_model)

    def factor_effects(
        self, statistics: Statistics = None, periods: Periods = None
    ) -> pd.DataFrame:
        """How far each factor of the grid moves each statistic. Rank 1 matters most."""
        return tables.factor_effects(self._scores(statistics, periods))

    def problems(self) -> pd.DataFrame:
        """A row for each model, procedure and flag that was raised: in how many iterations and
        years, and the call that replays the first of them."""
        return problem_table(Source(self.data))

    def summary(self, period: str | None = None) -> str:
        """The table that `mse run` prints, by default for the first period."""
        board = self._scores(None, period)
        return summary(board, problems_in(board.source))

    @property
    def plot(self) -> "ResultPlots":
        """Figures, such as `results.plot.kobe()`."""
        from mse.plots.results import ResultPlots

        return ResultPlots(Source(self.data))

    def report(self, folder: str | Path) -> Path:
        """Write performance.csv and report.html into `folder`, and return the report's path."""
        write_report(Source(self.data), folder := user_path(folder))
        return folder / REPORT_FILE

    def save(self, path: str | Path) -> None:
        """Write the dataset as a netCDF4 file."""
        save_dataset(self.data, path)

    def _scores(self, statistics: Statistics, periods: Periods) -> Scoreboard:
        source = Source(self.data)
        return scoreboard(source, criteria_of(source, statistics, periods))

    def _paired(self, statistics: Statistics, periods: Periods) -> Scoreboard:
        source = Source(self.data)
        statistics = criteria_of(source).key if statistics is None else statistics
        return scoreboard(source, criteria_of(source, statistics, periods), paired=True)


def open_results(path: str | Path) -> Results:
    """The results in a netCDF file or a run's folder. Values are read only when they are used."""
    return Results(open_results_file(path))
