"""Least squares with lines that join at knots.

The lines are written by their values at the knots, so that each row bears on two coefficients and
the normal equations are well conditioned. Rows are sorted along the lines. A knot has a *cut*, the
number of rows before it, and lies between the last of those and the next.
"""
