"""Parsing a formula, and evaluating it on the rows of a frame."""
