"""Readers of other programs' recordings, one module a format, and what they share."""
