"""Tells other programs of decisions and events, over UDP and LSL."""
