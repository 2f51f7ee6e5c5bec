"""Linear regressions, whose errors may be autoregressive, GARCH, Student-t or several of these."""
