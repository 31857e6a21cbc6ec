"""Pedal and dispenser boards, emulated byte for byte."""
