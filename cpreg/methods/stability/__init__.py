"""Tests of the hypothesis that a regression has no break, and its monitoring."""
