"""The adaptive method, which learns how often breaks come, what moves and how far.

See docs/methods/adaptive.md.
"""
