"""Diagnostics of Markov chains: R-hat and the effective sample size."""

import numpy as np

from cpreg.common.arrays import Floats


def scale_reduction(states: Floats) -> float:
    """Brooks and Gelman's multivariate R-hat of `states` (iterations, chains, variables)."""
    n, n_chains = states.shape[:2]
    states = states[:, :, np.ptp(states, axis=(0, 1)) > 0]
    if states.size == 0:
        return 1.0
    states = states / states.std(axis=(0, 1))
    means = states.mean(axis=0)
    deviations = (states - means).reshape(n * n_chains, -1)
    within = deviations.T @ deviations / (n_chains * (n - 1)) + 1e-12 * np.eye(means.shape[1])
    between = np.atleast_2d(np.cov(means.T))
    largest = np.linalg.eigvals(np.linalg.solve(within, between)).real.max()
    return float(np.sqrt((n - 1) / n + (n_chains + 1) / n_chains * largest))


def effective_size(states: Floats) -> Floats:
    """Each variable's effective sample size, by Geyer's initial positive sequence."""
    n, n_chains = states.shape[:2]
    centred = states - states.mean(axis=(0, 1))  # a common mean, so that stuck chains lower the ESS
    spectrum = np.abs(np.fft.rfft(centred, 2 * n, axis=0)) ** 2
    covariance = np.fft.irfft(spectrum.sum(axis=1), axis=0)[: n - n % 2]
    pairs = (covariance[::2] + covariance[1::2]) / covariance[0].clip(min=1e-300)
    time = 2 * (pairs * np.logical_and.accumulate(pairs > 0)).sum(axis=0) - 1
    return np.asarray(n * n_chains / time.clip(min=1.0))


def split_rhat(states: Floats) -> Floats:
    """Each variable's R-hat, with every chain cut in two."""
    half = len(states) // 2
    halves = np.concatenate([states[:half], states[half : 2 * half]], axis=1)
    within, between = (
        halves.var(axis=0, ddof=1).mean(axis=0),
        halves.mean(axis=0).var(axis=0, ddof=1),
    )
    return np.asarray(np.sqrt(1 + between / within.clip(min=1e-12 * between + 1e-300)))
