"""Rank-normalised split R-hat and bulk effective sample size, as in Vehtari et al. (2021).

They are here because the compiled samplers must work without ArviZ. Draws are by [chain, draw].
"""

import numpy as np
from scipy.special import ndtri

from mse.numerics.compiled import Floats


def r_hat_and_ess(draws: Floats) -> tuple[float, float]:
    """Both are NaN for chains that never move."""
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    bulk, tails = _normal_scores(halves), _normal_scores(np.abs(halves - np.median(halves)))
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.maximum(_r_hat(bulk), _r_hat(tails))), _ess(bulk)


def _normal_scores(draws: Floats) -> Floats:
    _, positions, ties = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = ties.cumsum() - (ties - 1) / 2
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[positions].reshape(draws.shape)


def _variances(draws: Floats) -> tuple[float, float]:
    """Within chains, and of the posterior with the differences between chains included."""
    within = draws.var(axis=1, ddof=1).mean()
    return within, draws.var(axis=1).mean() + draws.mean(axis=1).var(ddof=1)


def _r_hat(draws: Floats) -> float:
    within, overall = _variances(draws)
    return float(np.sqrt(overall / within))


def _ess(draws: Floats) -> float:
    length, (within, overall) = draws.shape[1], _variances(draws)
    spectrum = np.fft.rfft(draws - draws.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    correlation = 1 - (within - covariance) / overall
    correlation[0] = 1
    # Geyer: sums of neighbouring pairs are positive and falling until noise takes over.
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs).clip(min=0).sum() - 1
    return float(draws.size / np.maximum(time, 1 / np.log10(draws.size)))
