"""Amplifiers, emulated byte for byte."""
