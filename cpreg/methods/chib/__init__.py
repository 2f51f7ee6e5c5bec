"""Chib's change-point model with a hierarchical prior.

Equation numbers are those of Bauwens and Rombouts (2009). Prior, likelihood and posterior are all
conditioned on the chain's ending in the last regime.
"""
