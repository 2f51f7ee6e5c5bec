"""Generalised linear models of counts and of successes among trials."""
