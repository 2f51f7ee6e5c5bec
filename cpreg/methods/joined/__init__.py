"""Lines that join at their breaks, which are then called knots.

Continuity ties each regime to the next, so the criterion is not a sum over segments, and dynamic
programming over segmentations can only propose starting values.
"""
