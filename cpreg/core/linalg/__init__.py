"""Least squares by Givens rotations, by Cholesky's factor and by the sweep operator."""
