"""A posterior and its labels as frames, text, forecasts and plots."""

from cpreg.results.fit import Fit

__all__ = ["Fit"]
