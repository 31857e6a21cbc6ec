"""Measures the delay from a sample to the dispenser command."""
