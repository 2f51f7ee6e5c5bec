"""The arrays that describe the adaptive model to its kernels.

The K terms fall into G groups that move or stay as a whole, followed by the terms that are fixed.
A *part* is a group or the variance, so that G + 1 parts may move. See docs/methods/adaptive.md.
"""

from typing import NamedTuple

from cpreg.common.arrays import Floats, Ints


class Hyperprior(NamedTuple):
    """The values that the hyperparameters may take, and their log prior probabilities."""

    edges: Ints  # (G + 1,): group g has the columns from edges[g] up to edges[g + 1]
    pairs: Ints  # (any, 2): groups so correlated that the sampler also moves them together
    spreads: Floats  # of a group's coefficients among regimes, over sigma; the first is 0
    log_spreads: Floats  # given that the group moves
    dfs: Floats  # of the variances' inverse gamma; the first is infinite, for one variance
    by_length: Floats  # (dfs, T + 1): the terms of a ridge score that depend on the length
    log_moving: Floats  # (G + 2,): of one particular set of 0, 1, ... parts that move
    rates: Floats  # the probability of a break after a row
    log_rates: Floats  # scaled so that all segmentations with a break add up to their odds
    floor: float  # the least variance
    n_rows: int


class State(NamedTuple):
    """The hyperparameters. With a leading axis, those of many draws."""

    choices: Ints  # (G + 2,): the index of each group's spread, of the df, and of the rate
    values: Floats  # (K + 1,): the regimes' mean coefficients, and the scale of their variances


class NoBreak(NamedTuple):
    """The pseudo-prior of the hyperparameters that mean nothing without a break.

    It changes no posterior probability (Carlin and Chib, 1995). If it is near their posterior with
    breaks, the chain passes easily between having breaks and having none.
    """

    log_choices: Floats  # (G + 1, any): of each part's choices, before none moving is ruled out
    log_rates: Floats  # empty if there must be a break
    factor: Floats  # (1, K + 1, K + 1): of all rows


class Record(NamedTuple):
    """What a run of the sampler writes, with an entry for each iteration."""

    states: State
    moving: Floats  # the probability that each part moves, given all else
    no_break: Floats  # the probability of no break, given the hyperparameters
    counts: Ints  # the number of breaks
    breaks: Ints  # those of all iterations in turn
    ordinates: Floats  # the log density of passing to the `target`, if there is one
