"""Lines that join at their breaks, which are then called knots.

Continuity ties each regime to the next, so the criterion is no sum over segments, and the programme
over segmentations can only propose where to start.
"""
