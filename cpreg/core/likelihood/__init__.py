"""The likelihoods of a segment: Gaussian, autoregressive, GARCH, Student-t and GLM."""
