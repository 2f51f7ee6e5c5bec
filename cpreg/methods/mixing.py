"""Whether Markov chains have mixed."""

import numpy as np

from cpreg.arrays import Floats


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
