"""The sparse change-point ARMA model of Dufays and Rombouts."""
