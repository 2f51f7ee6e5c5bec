"""What is built on the call: searches, combinations, backtests and simulations."""
