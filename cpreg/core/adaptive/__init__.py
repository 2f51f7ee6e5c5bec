"""The Gibbs sampler of the adaptive method, which learns the prior of the regimes."""
