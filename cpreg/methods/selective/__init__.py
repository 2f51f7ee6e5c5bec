"""Selective segmentation: which coefficients change at each break.

Equation numbers are those of Dufays, Houndetoungan and Coën (2022). Among m candidate breaks a
*model* is m K flags, break by break, that say which coefficients change there.
"""
