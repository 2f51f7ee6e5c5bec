"""Kernels of the hidden Markov change-point regression."""
