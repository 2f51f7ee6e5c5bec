"""Kernels of the sparse change-point ARMA model."""
