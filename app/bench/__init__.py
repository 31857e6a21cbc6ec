"""Runs the unmodified product against simulated rigs, and judges what it did."""
