"""Amplifier drivers."""
