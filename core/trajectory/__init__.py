"""Continuous targets, such as a hand's position, from the same filter bank and learning core as the switch."""
