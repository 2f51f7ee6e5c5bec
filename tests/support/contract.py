"""What every fit must offer, and how to collect its warnings about the errors."""

import warnings

import pandas as pd
import pytest

EFFORT = {
    "chib": {"n_iter": 600, "burn_in": 100, "max_breaks": 2},
    "sparse": {"n_particles": 300, "n_moves": 15, "max_breaks": 2},
    "tvp": {"n_iter": 200, "burn_in": 100},
}


COLUMNS = {
    "breaks": "break_id:i position:i lower:i upper:i time:M time_lower:M time_upper:M log_bf:f",
    "segments": "segment:i start:i end:i time_start:M time_end:M n:i sigma2:f sigma2_lower:f "
    "sigma2_upper:f",
    "coefficients": "segment:i term:O estimate:f std_error:f lower:f upper:f",
    "changes": "break_id:i term:O estimate:f lower:f upper:f probability:f",
    "models": "model:i method:O formula:O criterion:O n_breaks:i log_ml:f weight:f positions:O",
    "inclusion": "term:O probability:f",
    "diagnostics": "statistic:O term:O value:f",
    "break_probability": "position:i time:M probability:f",
    "n_breaks_probability": "n_breaks:i probability:f",
    "n_regimes_probability": "term:O n_regimes:i probability:f",
    "configurations": "configuration:O probability:f",
    "paths": "position:i time:M term:O estimate:f lower:f upper:f",
    "draws": "draw:i segment:i start:i end:i term:O value:f",
    "augment": "position:i time:M observed:f segment:i fitted:f residual:f",
    "tidy": "segment:i time_start:M time_end:M term:O estimate:f std_error:f lower:f upper:f",
    "glance": "formula:O method:O criterion:O exact:b n:i n_dropped:i n_terms:i min_size:i "
    "n_breaks:i log_ml:f rss:f r_squared:f errors:O",
}


def frame(fit, name):
    member = getattr(fit, name)
    return member() if callable(member) else member


def assert_shape(fit):
    for name, spelt in COLUMNS.items():
        found, expected = frame(fit, name), spelt.split()
        kinds = [f"{column}:{dtype.kind}" for column, dtype in found.dtypes.items()]
        assert (kinds[: len(expected)] if name == "models" else kinds) == expected
        assert found.index.equals(pd.RangeIndex(len(found)))
        if "lower" in found:
            assert (found.lower <= found.upper).all()
    counts = fit.n_breaks_probability()
    assert (fit.models.weight.sum(), counts.probability.sum()) == pytest.approx((1, 1))
    assert fit.break_probability().probability.sum() == pytest.approx(
        counts.n_breaks @ counts.probability
    )
    assert fit.models.positions[0] == fit.positions == tuple(fit.breaks.position)
    assert fit.segments.n.sum() == len(fit.augment()) and fit.method in str(fit.summary())
    for kind in ("series", "paths", "probability", "changes", "models"):
        fit.plot(kind).canvas.draw()


def doubts(work, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = work(*arguments, **options)
    return result, [str(w.message) for w in caught if "may be false" in str(w.message)]
