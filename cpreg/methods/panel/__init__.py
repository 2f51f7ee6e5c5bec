"""Breaks that the units of a panel have in common.

Rows of one date share its shocks, so the evidence for a break is counted in dates. Each date's
cross-section is condensed to a row for each term, and those rows are searched as any others are.
"""
