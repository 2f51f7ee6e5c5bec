"""Searches: which segmentations are tried. None asks which segment model it has."""
