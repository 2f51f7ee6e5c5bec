"""Searches: which segmentations are tried. They work with any segment model."""
