"""Calibrates and replays many sessions, across animals and methods."""
