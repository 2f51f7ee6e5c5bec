"""Drawing the path of a regression's coefficients when they follow random walks."""

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.compiler.jit import kernel


@kernel
def draw_walks(
    y: Floats, x: Floats, variance: Floats, first: float, steps: Floats, noise: Floats
) -> Floats:
    """A posterior draw (T + 1, K) of a, by Durbin and Koopman's simulation smoother.

    y[t] ~ N(x[t] a[t + 1], variance[t]), a[0] ~ N(0, first) and a[t + 1] ~ N(a[t], diag(steps)).
    `noise` is (T + 1, K + 1) standard normal.
    """
    n, k = x.shape
    path, gains, scaled = np.empty((n + 1, k)), np.empty((n, k)), np.empty(n)
    mean, cover, reach = np.zeros(k), first * np.eye(k), np.empty(k)
    for j in range(k):
        path[0, j] = np.sqrt(first) * noise[0, j]
    for t in range(n):  # simulate from the prior, and filter the data less the simulation
        error, spread = y[t] - np.sqrt(variance[t]) * noise[t + 1, k], variance[t]
        for j in range(k):
            path[t + 1, j] = path[t, j] + np.sqrt(steps[j]) * noise[t + 1, j]
            cover[j, j] += steps[j]
            error -= x[t, j] * (path[t + 1, j] + mean[j])
        for i in range(k):
            reach[i] = 0.0
            for j in range(k):
                reach[i] += cover[i, j] * x[t, j]
            spread += x[t, i] * reach[i]
        scaled[t] = error / spread
        for i in range(k):
            gains[t, i] = reach[i] / spread
            mean[i] += reach[i] * scaled[t]
            for j in range(k):
                cover[i, j] -= reach[i] * reach[j] / spread
    pulls = np.zeros((n + 1, k))
    for t in range(n - 1, -1, -1):
        surprise = scaled[t]
        for j in range(k):
            surprise -= gains[t, j] * pulls[t + 1, j]
        for j in range(k):
            pulls[t, j] = pulls[t + 1, j] + x[t, j] * surprise
    for j in range(k):
        smooth = first * pulls[0, j]
        for t in range(n + 1):
            path[t, j] += smooth
            smooth += steps[j] * pulls[t, j]
    return path
