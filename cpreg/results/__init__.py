"""A posterior and its labels as frames, text and plots."""

from cpreg.results.fit import Fit

__all__ = ["Fit"]
