"""Kernels of the tests for a break. Each takes many series at once, for the bootstrap."""
