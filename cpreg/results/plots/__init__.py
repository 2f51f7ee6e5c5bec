"""Figures. Every module here but `curves` imports matplotlib."""
