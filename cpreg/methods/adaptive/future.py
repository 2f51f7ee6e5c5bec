"""The regimes after the last row, which are drawn from the prior that was learnt."""

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.adaptive.state import Hyperprior
from cpreg.inference.forecast_state import Renewal
from cpreg.inference.mixture import normalised
from cpreg.methods.adaptive.chain import Sampled
from cpreg.methods.adaptive.evidence import log_rate_weights
from cpreg.methods.adaptive.hyperprior import draw_choices
from cpreg.methods.adaptive.sums import column_spreads
from cpreg.methods.adaptive.units import Units


def _renewal(
    units: Units, prior: Hyperprior, choices: Ints, mean: Floats, scale: Floats, widening: float
) -> Renewal:
    k, lags = len(units.shift), np.array(units.design.lags) > 0
    lagged = np.isin(np.arange(k), units.edges[units.part[:-1][lags & (units.part[:-1] >= 0)]])
    return Renewal(
        hazard=prior.rates[choices[:, -1]],
        mean=mean,
        spreads=widening * column_spreads(prior, choices, k),
        variance=scale,
        df=prior.dfs[choices[:, -2]],
        model=np.zeros(len(choices), np.int64),
        loadings=units.matrix[None] / units.unit,
        lagged=lagged[None],
    )


def after_breaks(units: Units, prior: Hyperprior, draws: Sampled, draw: Ints) -> Renewal:
    """The future of the draws that have a break in the sample."""
    mean = draws.values[draw, :-1] @ units.matrix.T + units.shift
    scale = units.less_floor(draws.values[draw, -1]) * units.unit**2
    return _renewal(units, prior, draws.choices[draw], mean, scale, 1.0)


def after_no_break(
    units: Units, prior: Hyperprior, values: Floats, rng: np.random.Generator
) -> Renewal:
    """The future of draws (n, K + 1) of the one regime. Its length tells only of the rate.

    The regimes' mean is one deviation away from this regime, so a new one is two away from it.
    """
    choices = draw_choices(prior, normalised(log_rate_weights(prior, 0)), len(values), rng)
    df = prior.dfs[choices[:, -2]].clip(max=1e9)
    scale = values[:, -1] * rng.chisquare(df) / df
    return _renewal(units, prior, choices, values[:, :-1], scale, np.sqrt(2))
