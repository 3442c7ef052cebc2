"""Random numbers keyed by seed, process, iteration and year."""

import hashlib
import math
import threading
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from mse.numerics.compiled import Floats
from mse.quantities.labels import labelled

_WORDS_PER_COUNT, _WIDEST_GAP = 4, 1000
_per_thread = threading.local()


@dataclass(frozen=True, eq=False)
class RandomStreams:
    """A draw depends on the seed, the process's name, the iteration and the year, and no more.

    So asking twice gives the same numbers: give each source of noise its own name. Draws come
    labelled by `year` (if given), any further axes, and `iter`.

    >>> streams = RandomStreams(seed=1, iters=np.array([1, 2, 3]))
    >>> streams.lognormal("survey", cv=0.2, year=[2020, 2021], age=[1, 2]).shape
    (2, 2, 3)
    """

    seed: int
    iters: NDArray[np.int64]
    scope: tuple[str, ...] = ()

    def within(self, *scope: str) -> "RandomStreams":
        """Streams whose names cannot collide with those of another scope."""
        return RandomStreams(self.seed, self.iters, (*self.scope, *scope))

    def uniform(
        self, process: str, year: ArrayLike | None = None, **axes: ArrayLike
    ) -> xr.DataArray:
        """Uniform strictly between 0 and 1."""
        return self._labelled(self.uniform_values(process, year, *_sizes(axes)), year, axes)

    def normal(
        self, process: str, year: ArrayLike | None = None, **axes: ArrayLike
    ) -> xr.DataArray:
        """Standard normal."""
        return self._labelled(self.normal_values(process, year, *_sizes(axes)), year, axes)

    def lognormal(
        self,
        process: str,
        cv: float | xr.DataArray,
        year: ArrayLike | None = None,
        **axes: ArrayLike,
    ) -> xr.DataArray:
        """Lognormal with mean 1 and coefficient of variation `cv`."""
        noise = self.normal(process, year, **axes)
        if isinstance(cv, xr.DataArray):
            noise, cv = xr.align(noise, cv, join="exact")
        variance = np.log1p(np.square(cv))
        return np.exp(noise * np.sqrt(variance) - variance / 2)  # type: ignore[return-value]

    def normal_values(self, process: str, year: ArrayLike | None, *shape: int) -> Floats:
        """`normal` as a plain array by [year, *shape, iter]; one year has no year axis."""
        values = self.uniform_values(process, year, *shape)
        return ndtri(values, out=values)

    def uniform_values(self, process: str, year: ArrayLike | None, *shape: int) -> Floats:
        """`uniform` as a plain array by [year, *shape, iter]; one year has no year axis."""
        is_sparse = self.iters[-1] - self.iters[0] > len(self.iters) + _WIDEST_GAP
        if is_sparse and len(gaps := np.flatnonzero(np.diff(self.iters) > _WIDEST_GAP)):
            # Iterations far apart are drawn apart, without all the numbers between them.
            parts = (replace(self, iters=part) for part in np.split(self.iters, gaps + 1))
            return np.concatenate([p.uniform_values(process, year, *shape) for p in parts], -1)
        years = np.asarray(0 if year is None else year)
        cells, first = math.prod(shape), int(self.iters.min())
        count = (int(self.iters.max()) - first + 1) * cells
        # Each year is one Philox stream, in which every iteration owns `cells` numbers.
        counter, skipped = divmod(first * cells, _WORDS_PER_COUNT)
        key = self._key(process, timeless=year is None)
        values = np.empty((years.size, cells, len(self.iters)))
        for row, label in zip(values, years.ravel().tolist(), strict=True):
            stream = _philox(key, counter, label)
            words = stream.random_raw(skipped + count)[skipped:].reshape(-1, cells)
            row[...] = (words.take(self.iters - first, axis=0) >> np.uint64(12)).T
        values += 0.5
        values *= 2.0**-52
        return values.reshape(*years.shape, *shape, len(self.iters))

    def generator(self, process: str, iteration: int, year: int) -> np.random.Generator:
        """A NumPy generator for one iteration and year, for any other distribution."""
        counter = (1 << 192) + ((int(year) % 2**64) << 128) + (int(iteration) << 64)
        return np.random.Generator(np.random.Philox(key=self._key(process), counter=counter))

    def _key(self, process: str, timeless: bool = False) -> int:
        name = repr((int(self.seed), *map(str, self.scope), str(process), timeless))
        return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=16).digest(), "little")

    def _labelled(
        self, values: Floats, year: ArrayLike | None, axes: dict[str, ArrayLike]
    ) -> xr.DataArray:
        years = {"year": year} if year is not None and np.ndim(year) else {}
        return labelled(values, None, **years, **axes, iter=self.iters)


def _philox(key: int, counter: int, year: int) -> np.random.Philox:
    """This thread's generator, set to a place in a stream. A new one costs more than its draws."""
    if not hasattr(_per_thread, "stream"):
        _per_thread.stream = np.random.Philox(key=0)
        _per_thread.fresh = _per_thread.stream.state
    place = {"counter": (counter, 0, year % 2**64, 0), "key": (key % 2**64, key >> 64)}
    _per_thread.stream.state = {**_per_thread.fresh, "state": place}
    return _per_thread.stream


def _sizes(axes: dict[str, ArrayLike]) -> list[int]:
    return [np.size(labels) for labels in axes.values()]
