"""Segment models: what some rows score, what their parameters are, and what they predict."""
