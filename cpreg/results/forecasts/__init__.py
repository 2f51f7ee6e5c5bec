"""The predictive distribution of later rows."""
