"""Checks of a finished fit: of its residuals, and of the limits that may have decided it."""
