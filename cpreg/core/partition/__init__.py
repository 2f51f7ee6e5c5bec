"""The dynamic programme over segmentations: its bounds, its sums, draws from it, and scans."""
