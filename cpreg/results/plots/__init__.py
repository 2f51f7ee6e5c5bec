"""Figures. Importing any of them imports matplotlib."""
